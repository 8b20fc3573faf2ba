"""A file object is left as it is, and whatever its owner does next, the product never gives other bytes."""

import copy
import gc
import gzip
import io
import os
import pickle
import random
import tarfile
import tempfile
import traceback
import weakref
import zipfile

import pytest

from codetta.limits import Limits
from codetta.source import file_objects, open_source

LIMITS = Limits()
BEYOND = Limits(decompressed_bytes=1000)
NOISE = random.Random(1).randbytes(1_000_000)


@pytest.fixture(autouse=True)
def nothing_is_small(monkeypatch, tmp_path):
    monkeypatch.setattr(file_objects, "SMALL", 0)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").write_bytes(NOISE)


class Counting(io.BytesIO):
    count = 0

    def read(self, size=-1):
        self.count += len(data := super().read(size))
        return data


class Wrapper:
    def __init__(self, file):
        self.read, self.seek, self.tell, self.file = file.read, file.seek, file.tell, file


class Slots:
    __slots__ = "close", "read", "seek", "tell"

    def __init__(self, file):
        self.read, self.seek, self.tell, self.close = file.read, file.seek, file.tell, file.close


def temporary(kind):
    (file := kind()).write(NOISE)
    file.seek(0)
    return file, file


def in_tar():
    with tarfile.open("t", "w") as archive:
        archive.add("a")
    archive = tarfile.open("t")  # noqa: SIM115
    return archive.extractfile("a"), archive


def in_zip():
    with zipfile.ZipFile(under := io.BytesIO(), "w") as archive:
        archive.write("a")
    return zipfile.ZipFile(under).open("a"), under


def of_a_connection():
    """As a file over SFTP, which dies with a client that is no file."""
    under = io.BytesIO(NOISE)
    file = Wrapper(under)
    file.file = type("Client", (), {"close": lambda _: under.close()})()
    return file, file.file


def of_fsspec():
    import fsspec

    file = fsspec.open("a").open()
    return file, file


KINDS = {  # a file, and what its owner closes
    "on disk": lambda: (file := open("a", "rb"), file),  # noqa: SIM115
    "raw": lambda: (file := io.FileIO("a"), file),
    "BytesIO": lambda: (file := io.BytesIO(NOISE), file),
    "a subclass": lambda: (file := Counting(NOISE), file),
    "buffered": lambda: (io.BufferedReader(file := Counting(NOISE)), file),
    "a wrapper": lambda: (Wrapper(file := io.BytesIO(NOISE)), file),
    "slots": lambda: (file := Slots(io.BytesIO(NOISE)), file),
    "named": lambda: temporary(tempfile.NamedTemporaryFile),
    "spooled": lambda: temporary(tempfile.SpooledTemporaryFile),
    "gzip": lambda: (gzip.GzipFile(fileobj=(file := io.BytesIO(gzip.compress(NOISE, 0)))), file),
    "tar": in_tar,
    "zip": in_zip,
    "connection": of_a_connection,
    "fsspec": of_fsspec,
}


@pytest.mark.parametrize("kind", KINDS)
def test_it_stays_readable_after_it_is_closed_and_replaced(kind):
    file, owner = KINDS[kind]()
    file.read(5)
    source = open_source(file, LIMITS)
    assert (file.tell(), source[400_000:400_009]) == (len(NOISE), NOISE[400_005:400_014])
    if hasattr(owner, "__enter__"):
        with owner:
            pass
    else:
        owner.close()
    with open("a", "wb") as other:
        other.write(b"other")
    assert source.data[:] == NOISE[5:]


@pytest.mark.parametrize("kind", ["BytesIO", "a subclass", "named", "spooled"])
def test_its_owner_may_go_on_using_it(kind):
    file, _ = KINDS[kind]()
    first = open_source(file, LIMITS)
    file.seek(7)
    second = open_source(file, LIMITS)
    file.seek(100)
    assert (first[600_000:600_009], file.read(3)) == (NOISE[600_000:600_009], NOISE[100:103])
    file.write(bytes(900_000)), file.truncate(10)
    assert (first.data[:], second.data[:]) == (NOISE, NOISE[7:])


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, lambda file: pickle.loads(pickle.dumps(file))])
def test_a_copy_is_its_own_and_leaves_the_original_alone(copied):
    source = open_source(file := Counting(NOISE), LIMITS)
    with copied(file) as other:
        other.write(b"more")
        assert other.getvalue() == NOISE + b"more"
    assert file.getvalue() == source.data[:] == NOISE


def test_a_file_that_holds_its_own_source_is_collected():
    file = Counting(NOISE)
    file.source, weak = open_source(file, LIMITS), weakref.ref(file)
    del file
    gc.collect()
    assert weak() is None


@pytest.mark.parametrize("limits", [LIMITS, BEYOND])
@pytest.mark.parametrize("kind", ["on disk", "a subclass", "a wrapper", "named", "spooled", "tar", "fsspec"])
def test_nothing_is_put_on_it(kind, limits):
    file, owner = KINDS[kind]()
    before = dict(vars(file))
    source = open_source(file, limits)
    assert source[500_000:500_009] == NOISE[500_000:500_009]
    assert not {"close", "write", "truncate"} & (vars(file).keys() - before.keys())
    owner.close()


def test_beyond_the_limit_only_what_is_asked_for_is_read():
    with Counting(NOISE) as file:
        source = open_source(file, BEYOND)
        assert source[500_000:500_009] == NOISE[500_000:500_009]
        source.close()
        assert list(vars(file)) == ["count"]
    assert file.count < len(NOISE) / 10


def test_a_file_of_fsspec_is_read_past_its_own_cache(web, put):
    import fsspec

    put("a", NOISE)
    with fsspec.open(f"{web.url}/a") as file:
        web.take()
        source = open_source(file, LIMITS)
        assert (source[500_000:500_009], web.take()[1] < len(NOISE) / 10) == (NOISE[500_000:500_009], True)
    assert source.data[:] == NOISE
    web.ranges = False
    with fsspec.open(f"{web.url}/a") as file:
        assert open_source(file, LIMITS).data[:] == NOISE


@pytest.mark.parametrize("size", [1000, 2_000_000])  # one is copied, and one is read in ranges
@pytest.mark.parametrize(
    ("statuses", "words"), [([503] * 3, None), ([503] * 99, "4 attempts: HTTP 503"), ([403] * 99, "access is denied")]
)
def test_a_file_of_fsspec_has_the_attempts_and_errors_of_a_url(web, put, size, statuses, words, monkeypatch):
    import fsspec

    def failing(_, answer):
        answer.status = next(left, answer.status)

    monkeypatch.setattr(file_objects, "SMALL", 1000)
    put("a", data := (NOISE * 2)[:size])
    left, signed = iter(statuses), f"{web.url}/a?X-Amz-Signature=hush"

    def read():
        with fsspec.open(signed) as file:
            source = size > 1000 and open_source(file, LIMITS)
            web.meddle = failing
            return (source or open_source(file, LIMITS)).data[:]

    if words is None:
        assert read() == data
        return
    with pytest.raises(OSError, match=words) as caught:
        read()
    assert "hush" not in "".join(traceback.format_exception(caught.value))


def test_beyond_the_limit_nothing_is_refused_or_copied():
    os.truncate("a", 3 * 2**30)
    for start in (0, 5):
        with open("a", "rb") as file:
            file.seek(start)
            source = open_source(file, LIMITS)
            assert (source.size, source[:4], source[-2:]) == (3 * 2**30 - start, NOISE[start:][:4], bytes(2))
        assert source[500_000:500_009] == NOISE[start:][500_000:500_009]
    with Counting(NOISE) as file:
        source = open_source(file, Limits(decompressed_bytes=1000))
        assert source[:4] == NOISE[:4]
    with pytest.raises(OSError, match="closed before these bytes were read"):
        source[500_000:500_009]


def test_beyond_the_limit_a_change_is_an_error():
    with open("a", "rb") as file:
        source = open_source(file, BEYOND)
    with open("a", "r+b") as other:
        other.write(bytes(len(NOISE)))
    os.utime("a", (1, 1))
    with pytest.raises(OSError, match="changed while"):
        source.expect_unchanged()
    for file in (Counting(NOISE), temporary(tempfile.TemporaryFile)[0]):
        source = open_source(file, BEYOND)
        assert source[:4] == NOISE[:4]
        with file:
            file.seek(0), file.write(bytes(len(NOISE))), file.flush()
            with pytest.raises(OSError, match="changed while"):
                source[500_000:500_009]


def test_a_file_of_fsspec_that_changes_is_not_mixed(web, put):
    import fsspec

    put("a", NOISE)
    with fsspec.open(f"{web.url}/a") as file:
        source = open_source(file, LIMITS)
    put("a", NOISE[::-1])
    with pytest.raises(OSError, match="changed while"):
        source[500_000:500_009]


def test_ranges_are_pickled_as_their_bytes():
    assert pickle.loads(pickle.dumps(file_objects.without_copy(Counting(NOISE), "f", BEYOND).data)) == NOISE


def test_a_name_that_is_a_url_loses_its_credentials():
    (file := Counting(b"abc")).name = "https://anna:hush@h/a?Signature=hush"
    assert open_source(file, LIMITS).name == "https://h/a"
