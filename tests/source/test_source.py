import contextlib
import gzip
import io
import mmap
import os
import random
import subprocess
import sys
import tarfile
import threading
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codetta.errors import CodettaError, DataError, DefinitionError, LimitError
from codetta.limits import Limits
from codetta.recognition.foreign_files import what_is
from codetta.source import Input, Source, archive_paths, buffers, open_source
from codetta.source.archive_paths import stamp
from codetta.source.listing import expand

LIMITS = Limits()
NOISE = random.Random(1).randbytes(200_000)


def read(source, limits=LIMITS):
    return bytes(open_source(source, limits).data)


def members(path, limits):
    for member in expand(path, limits):
        if member.fault:
            raise member.fault
        yield member


def tar(files, links=(), **options):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w", **options) as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
        for name, kind, target in links:
            entry = tarfile.TarInfo(name)
            entry.type, entry.linkname = kind, target
            archive.addfile(entry)
    return out.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return out.getvalue()


def write(path, data):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(data)
    return path


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def mapping(monkeypatch):
    """Small files are mapped too."""
    monkeypatch.setattr(buffers, "SMALL", 0)


@pytest.fixture
def day():
    orbit = gzip.compress(tar({"./a.dat": b"profile", "./a.ak.gz": gzip.compress(b"kernel"), "./b.dat": b"alone"}))
    return write("day.tar", tar({"03/orbit.tar.gz": orbit, "more.zip": zipped({"x/": b"", "x/c.dat": b"zipped"})}))


DAY = [f"day.tar/03/orbit.tar.gz/{name}" for name in ("a.dat", "a.ak.gz", "b.dat")] + ["day.tar/more.zip/x/c.dat"]


class TestPlain:
    def test_a_file_is_mapped_read_only(self, mapping):
        source = open_source(Path(write("a.bin", b"abc")), LIMITS)
        assert (source.name, source.size, source.cut, source.data[:]) == ("a.bin", 3, False, b"abc")
        assert isinstance(source.data, mmap.mmap)
        assert memoryview(source.data).readonly

    def test_an_empty_file_opens(self):
        assert read(write("a", b"")) == b""

    @pytest.mark.parametrize("kind", [bytes, bytearray, memoryview, io.BytesIO])
    def test_buffers(self, kind):
        assert read(kind(b"abc")) == read(kind(gzip.compress(b"abc"))) == b"abc"

    def test_a_changing_buffer_does_not_change_the_source(self):
        buffer = bytearray(b"abc")
        source = open_source(buffer, LIMITS)
        buffer.clear()
        assert source.data == b"abc"

    def test_a_file_object_stays_open_and_has_companions(self):
        write("a.ak", b"kernel")
        with open(write("a.dat", b"abc"), "rb") as file:
            source = open_source(file, LIMITS)
            assert (source.name, source.data, source.companion(".ak").data[:]) == ("a.dat", b"abc", b"kernel")
            source.close()
            assert not file.closed

    def test_a_name_that_is_not_a_path_finds_no_companion(self):
        write("a.dat", b"other"), write("a.ak", b"of the other")
        with zipfile.ZipFile(io.BytesIO(zipped({"a.dat": b"abc"}))).open("a.dat") as file:
            assert open_source(file, LIMITS).companion(".ak") is None

    def test_wrong_arguments(self):
        with open(write("a", b"abc")) as file, pytest.raises(TypeError, match="text mode"):
            read(file)
        with pytest.raises(TypeError, match="not int"):
            read(3)

    @pytest.mark.parametrize(
        ("path", "error"),
        [
            ("no", FileNotFoundError),
            ("/no/such", FileNotFoundError),
            ("", FileNotFoundError),
            (".", IsADirectoryError),
            ("a/b", NotADirectoryError),
        ],
    )
    def test_os_errors_stay(self, path, error):
        write("a", b"abc")
        with pytest.raises(error):
            read(path)

    def test_a_pipe_is_listed_unread_and_then_read(self):
        os.mkfifo("pipe")
        writer = threading.Thread(target=write, args=("pipe", gzip.compress(NOISE)), daemon=True)
        writer.start()
        assert [read(path) for path in expand(["pipe"], LIMITS)] == [NOISE]

    def test_standard_input_opens_without_archive_modules(self):
        script = (
            "import sys; before = set(sys.modules); from codetta.source import *; from codetta.limits import Limits;"
            "print(open_source('/dev/stdin', Limits()).data, {'tarfile', 'gzip', 'codetta.source.archives'}"
            " & set(sys.modules) - before)"
        )
        assert subprocess.check_output([sys.executable, "-c", script], input=b"abc").strip() == b"b'abc' set()"

    def test_a_stream_is_bounded(self):
        with pytest.raises(LimitError, match="decompressed_bytes"):
            read(gzip.GzipFile(fileobj=io.BytesIO(gzip.compress(NOISE))), Limits(decompressed_bytes=1000))

    def test_closing_is_safe_twice_and_under_a_view(self, mapping):
        write("a.ak", b"kernel")
        source = open_source(write("a.dat", b"abc"), LIMITS)
        view, kernel = memoryview(source.data), source.companion(".ak").data
        source.close(), source.close()
        assert bytes(view) == b"abc"
        assert kernel.closed


class TestGzip:
    @given(st.lists(st.binary(max_size=50).map(b"x".__add__), min_size=1, max_size=4), st.integers(0, 9))
    def test_members_and_padding(self, parts, zeros):
        assert read(b"".join(gzip.compress(part) + bytes(zeros) for part in parts)) == b"".join(parts)

    def test_twice_wrapped(self):
        assert read(gzip.compress(gzip.compress(NOISE))) == NOISE

    @pytest.mark.parametrize("length", [3, 10, 100_000, -9, -1])
    def test_a_cut_stream_gives_its_start(self, length):
        packed = gzip.compress(NOISE)[:length]
        for given_as in (packed, gzip.GzipFile(fileobj=io.BytesIO(packed))):
            source = open_source(given_as, LIMITS)
            assert source.cut
            assert NOISE.startswith(source.data)
            assert source.size >= len(packed) - 200

    @pytest.mark.parametrize("position", [5000, -6, -2])
    def test_corruption_is_an_error(self, position):
        packed = bytearray(gzip.compress(NOISE))
        packed[position] ^= 1
        with pytest.raises(DataError, match="a.gz: the gzip stream is corrupt"):
            read(write("a.gz", packed))

    def test_a_spoilt_second_member_is_not_dropped(self):
        with pytest.raises(DataError):
            read(gzip.compress(b"a") + b"?" + gzip.compress(b"b")[1:])

    @pytest.mark.filterwarnings("error")
    @pytest.mark.parametrize("padding", [b"\n", b"\r\n", b"\x1a", b"\0\0 \n" * 5000], ids=len)
    def test_line_ends_after_a_member_mean_nothing(self, padding):
        source = open_source(write("a", gzip.compress(b"a") + padding + gzip.compress(b"b") + padding), LIMITS)
        assert (source.data, source.cut) == (b"ab", False)

    @pytest.mark.parametrize("rest", [b"x", b"<html>Thank you for your order</html>\n", NOISE[:500]], ids=len)
    def test_other_bytes_after_the_stream_give_a_warning(self, rest):
        write("t", gzip.compress(tar({"a": b"abc"})) + rest)
        for given_as in (gzip.compress(b"abc") + rest, "t/a"):
            with pytest.warns(UserWarning, match=f"ignored {len(rest)} byte") as caught:
                source = open_source(given_as, LIMITS)
            assert (source.data, source.cut, len(caught)) == (b"abc", False, 1)

    @pytest.mark.parametrize("start", [bytes(512), b"?" * 512], ids=["zeros", "text"])
    def test_a_member_whose_start_is_overwritten_is_not_dropped(self, start):
        with pytest.raises(DataError, match="corrupt"):
            read(gzip.compress(b"a") + start + gzip.compress(NOISE)[512:])

    @pytest.mark.parametrize("length", [1, 2, 3, 11])
    def test_the_start_of_another_member_is_a_cut(self, length):
        assert open_source(gzip.compress(b"a") + gzip.compress(b"b")[:length], LIMITS).cut

    def test_the_limit_is_exact(self):
        assert read(gzip.compress(NOISE), Limits(decompressed_bytes=len(NOISE))) == NOISE
        with pytest.raises(LimitError):
            read(gzip.compress(NOISE), Limits(decompressed_bytes=len(NOISE) - 1))

    def test_a_bomb_is_refused_before_it_fills_the_limit(self):
        bomb = gzip.compress(bytes(2**24)) * 100
        tracemalloc.start()
        with pytest.raises(LimitError):
            read(bomb, Limits(decompressed_bytes=2**29))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2**28

    def test_a_large_stream_comes_whole(self):
        assert read(gzip.compress(bytes(2**24)) * 9 + gzip.compress(b"end")) == bytes(9 * 2**24) + b"end"


class TestArchives:
    def test_nested_paths(self, day):
        assert list(members(day, LIMITS)) == DAY
        assert [read(path) for path in DAY] == [b"profile", b"kernel", b"alone", b"zipped"]
        assert read("./day.tar/03//orbit.tar.gz/./a.dat") == b"profile"
        assert list(members("day.tar/more.zip", LIMITS)) == list(members(DAY[3], LIMITS)) == DAY[3:]
        assert stamp(DAY[0]) == stamp(day) == (os.stat(day).st_size, os.stat(day).st_mtime_ns)

    @pytest.mark.parametrize("flavour", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
    def test_long_and_foreign_names(self, flavour):
        name = "größe/" * 30 + "a"
        assert read(write("a", tar({name: b"abc"}, format=flavour)) + "/" + name) == b"abc"

    def test_a_missing_member_names_the_nearest(self, day):
        with pytest.raises(FileNotFoundError, match="Did you mean 'a.dat'"):
            read("day.tar/03/orbit.tar.gz/aa.dat")
        with pytest.raises(FileNotFoundError, match="Did you mean '03/orbit.tar.gz'"):
            read("day.tar/orbit.tar.gz")
        with pytest.raises(IsADirectoryError):
            read("day.tar/03")

    def test_links_stay_inside(self, tmp_path):
        write("outside", b"private")
        symbolic = {"d/in": "../a", "up": "../outside", "root": str(tmp_path / "outside"), "ring": "ring"}
        links = [("hard", tarfile.LNKTYPE, "a")] + [(name, tarfile.SYMTYPE, to) for name, to in symbolic.items()]
        write("l.tar", tar({"a": b"abc"}, links))
        assert read("l.tar/hard") == read("l.tar/d/in") == b"abc"
        assert list(members("l.tar", LIMITS)) == ["l.tar/a", "l.tar/hard"]
        for name in ("up", "root", "ring", "../outside"):
            with pytest.raises(FileNotFoundError):
                read("l.tar/" + name)

    @pytest.mark.parametrize("pack", [bytes, gzip.compress])
    def test_a_cut_archive_gives_what_is_left_and_says_so(self, pack):
        write("t", pack(tar({"a.dat": b"abc", "b": NOISE, "a.ak": b"lost"}))[:100_000])
        whole, part = open_source("t/a.dat", LIMITS), open_source("t/b", LIMITS)
        assert (whole.data, whole.cut, part.cut) == (b"abc", False, True)
        assert part.size > 90_000
        assert NOISE.startswith(part.data)
        for lost in (lambda: read("t/a.ak"), lambda: whole.companion(".ak"), lambda: list(members("t", LIMITS))):
            with pytest.raises(DataError, match="cut off"):
                lost()
        assert list(expand(["t"], LIMITS)) == ["t/a.dat", "t/b", "t"]
        assert "damaged tar archive" in what_is(open_source("t", LIMITS))

    @pytest.mark.parametrize("spoilt", [b"?", bytes(512)])
    def test_a_corrupt_header_does_not_hide_files(self, spoilt):
        data = bytearray(tar({"a": b"1", "b": b"2", "c": b"3"}))
        data[1024 : 1024 + len(spoilt)] = spoilt
        with pytest.raises(DataError, match="header at byte 1024"):
            list(members(write("t", data), LIMITS))

    def test_bad_zips(self):
        stored = zipped({"a": b"abcdef"}, zipfile.ZIP_STORED)
        for name, data, words in [
            ("cut", stored[:-30], "cut off"),
            ("flipped", stored.replace(b"abcdef", b"abcdeg"), "CRC"),
            ("bzip2", zipped({"a": b"abc"}, zipfile.ZIP_BZIP2), "unpack it first"),
        ]:
            with pytest.raises(DataError, match=words):
                read(write(name, data) + "/a")
        assert list(expand(["cut"], LIMITS)) == ["cut"]

    def test_limits_hold_also_for_a_cached_archive(self):
        data = NOISE
        for _ in range(4):
            data = zipped({"z": data})
        path = write("z", data) + "/z" * 4
        assert read(path) == NOISE
        with pytest.raises(LimitError, match="nesting"):
            read(path, Limits(nesting=3))
        with pytest.raises(LimitError, match="decompressed_bytes"):
            read(path, Limits(decompressed_bytes=300_000))

    def test_an_archive_is_decompressed_once_until_it_changes(self, monkeypatch):
        names = []
        gunzip = buffers.decompress
        monkeypatch.setattr(buffers, "decompress", lambda *args: names.append(args[2]) or gunzip(*args))
        write("t", gzip.compress(tar({str(i): gzip.compress(tar({"a": b"1", "b": b"2"})) for i in range(20)})))
        assert [read(path) for path in members("t", LIMITS)] == [b"1", b"2"] * 20
        assert len(names) == len(set(names)) == 21
        write("t", gzip.compress(tar({"0": tar({"a": b"new"})})))
        assert read("t/0/a") == b"new"

    @pytest.mark.parametrize("pack", [tar, zipped, lambda files: gzip.compress(tar(files))])
    def test_hidden_members_count_only_if_they_are_named(self, pack):
        hidden = ["._o", "o/._a.dat", "o/.DS_Store", "__MACOSX/o/._a.dat", "o/Icon\r", ".old/a.dat"]
        write("t", pack(dict.fromkeys(hidden, b"\0\5\26\7") | {"./o/a.dat": b"abc"}))
        write("outer", tar({"._t": b"\0\5\26\7", "t": Path("t").read_bytes()}))
        for pattern in ("t", "t/o", "t/*.dat", "t/**/*"):
            assert list(expand(pattern, LIMITS)) == ["t/o/a.dat"]
        assert list(expand("outer", LIMITS)) == ["outer/t/o/a.dat"]
        assert list(expand(["t/.old", "t/o/.D*", "t/._o"], LIMITS)) == ["t/.old/a.dat", "t/o/.DS_Store", "t/._o"]
        assert "holds 'o/a.dat': reach inside with a path such as 't/o/a.dat'" in what_is(open_source("t", LIMITS))
        with pytest.raises(FileNotFoundError, match="Did you mean 'o/a.dat'"):
            read("t/a.dat")

    @pytest.mark.parametrize("pack", [tar, zipped, lambda files: gzip.compress(tar(files))])
    def test_no_archive_stays_mapped_or_open(self, pack, tmp_path, mapping):
        pair = {"a.dat": b"profile", "a.ak": b"kernel"}
        write("t", pack(pair | {"inner": zipped(pair)}))
        for path in expand("t/*.dat", LIMITS):
            with contextlib.closing(open_source(path, LIMITS)) as source:
                assert (source.data, source.companion(".ak").data) == (b"profile", b"kernel")
        process = psutil.Process()
        held = process.open_files() + (process.memory_maps() if hasattr(process, "memory_maps") else [])
        assert (path, [each.path for each in held if str(tmp_path) in each.path]) == ("t/inner/a.dat", [])

    def test_an_index_is_not_used_on_another_file(self, mapping):
        archive = archive_paths.archive_at(Input(write("t", tar({"a": b"old"}))), LIMITS)
        os.replace(write("new", tar({"b": b"new"})), "t")
        with pytest.raises(DataError, match="changed while"):
            archive.read("a", "t/a", LIMITS)

    def test_threads(self):
        files = {str(i): NOISE[i:] for i in range(40)}
        write("z", zipped(files))
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(read, members("z", LIMITS))) == list(files.values())

    @pytest.mark.parametrize("pack", [tar, zipped, lambda files: gzip.compress(tar(files), mtime=0)])
    def test_mutations_raise_only_our_errors(self, pack):
        sound, rng, opened = pack({"a": b"abc" * 9, "é/b": zipped({"c": b"def"})})[:3584], random.Random(2), 0
        for trial in range(300):
            data = bytearray(sound)
            for _ in range(rng.randint(1, 3)):
                data[rng.randrange(len(data))] = rng.choice([0, 255, rng.randrange(256)])
            for path in expand([write(f"m{trial}", data)], LIMITS):
                with contextlib.suppress(CodettaError):
                    what_is(open_source(path, LIMITS))
                    opened += 1
        assert opened


class TestCompanions:
    @pytest.mark.parametrize("own", ["a.b.dat", "a.b.dat.gz"])
    @pytest.mark.parametrize("other", ["a.b.ak", "a.b.ak.gz", "a.b.AK"])
    def test_on_disk_even_after_a_change_of_folder(self, own, other):
        write(f"d/{other}", gzip.compress(b"kernel"))
        source = open_source(write(f"d/{own}", b"profile"), LIMITS)
        os.chdir("d")
        assert (source.companion(".ak").name, source.companion(".ak").data) == (f"d/{other}", b"kernel")
        assert source.companion(".ak") is source.companion(".ak")

    def test_in_archives(self, day):
        assert open_source(DAY[0], LIMITS).companion(".ak").data == b"kernel"
        assert open_source(DAY[2], LIMITS).companion(".ak") is None

    def test_none(self):
        os.mkdir("a.ak")
        assert open_source(write("a.dat", b"abc"), LIMITS).companion(".ak") is None
        assert Source("a.dat", b"abc").companion(".ak") is None

    def test_a_suffix_is_never_a_path(self):
        write("a/other", b"private")
        with pytest.raises(DefinitionError):
            open_source(write("a.dat", b"abc"), LIMITS).companion("/other")


class TestExpand:
    def test_folders_globs_and_repeats(self, day):
        for name in ("d/b", "d/a/z", "d/[c]", "d/.hidden"):
            write(name, b"x")
        os.symlink("..", "d/a/ring")
        os.mkfifo("d/pipe")
        inputs = ["d/[c]", Path("d"), "./d/b", "*.tar", DAY[0], "missing", "none*"]
        assert list(expand(inputs, LIMITS)) == ["d/[c]", "d/a/z", "d/b", *DAY, "missing", "none*"]

    @pytest.mark.parametrize(
        ("pattern", "expected"),
        [
            ("*.tar/**/a.*", DAY[:2]),
            ("day.tar/03/", DAY[:3]),
            ("day.tar/more.zip", DAY[3:]),
            ("day.tar/*.dat", [DAY[0], *DAY[2:]]),
            ("day.tar/no", ["day.tar/no"]),
        ],
    )
    def test_inside_archives(self, day, pattern, expected):
        assert list(expand(pattern, LIMITS)) == expected

    def test_a_tilde_is_the_home_folder_unless_it_names_a_file(self, tmp_path, monkeypatch):
        monkeypatch.setenv("HOME", home := str(tmp_path / "home"))
        for name, data in {"home/a.dat": b"home", "home/a.ak": b"kernel", "home/t": tar({"b": b"member"})}.items():
            write(name, data)
        write("~/c.dat", b"literal")
        assert [read(path) for path in (Path("~/a.dat"), "~/t/b", "~/c.dat")] == [b"home", b"member", b"literal"]
        assert open_source("~/a.dat", LIMITS).companion(".ak").data[:] == b"kernel"
        assert list(expand(["~/*.ak", "~/t", "~/c*"], LIMITS)) == [f"{home}/a.ak", f"{home}/t/b", "~/c.dat"]

    def test_a_workbook_is_one_file(self):
        write("s.xlsx", zipped({"xl/workbook.xml": b"<a/>", "xl/styles.xml": b"<a/>"}))
        assert list(expand(["s.xlsx", "s.xlsx/*/st*"], LIMITS)) == ["s.xlsx", "s.xlsx/xl/styles.xml"]

    def test_it_is_lazy(self):
        inputs = iter(["a", "b"])
        assert next(expand(inputs, LIMITS)) == "a"
        assert list(inputs) == ["b"]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (b"CDF\x01\0\0", "netCDF classic"),
        (b"\x89HDF\r\n\x1a\n\0", "xarray"),
        (bytes(512) + b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"\x0e\x03\x13\x01", "HDF4"),
        (b"GRIB\0\0\0\x02", "GRIB"),
        (b'\xef\xbb\xbf<?xml version="1.0"?><a/>', "XML"),
        (b"\n<!DOCTYPE HTML>\n<title>Sign in", "login page"),
        ("<html>".encode("utf-16"), "HTML"),
        (b"%PDF-1.7", "PDF"),
        (b"\x89PNG\r\n\x1a\n", "PNG"),
        (b"\x28\xb5\x2f\xfd", "unzstd"),
        (b"H\xf6he 12.5\r\n", "plain text"),
        (tar(dict.fromkeys("abcde", b"")), "'a', 'b', 'c' and 2 more: reach inside with a path such as 'f/a'"),
        (zipped({"\x1b[2J": b""}), r"zip archive that holds '\x1b[2J'"),
        (zipped({}), "no files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_foreign_files_are_named(data, words):
    assert words in what_is(Source("f", data))


def test_unknown_binary_data_is_not_named():
    assert what_is(Source("f", NOISE)) is None
    assert what_is(Source("f", bytes(2000))) is None
    assert what_is(Source("f", b"KEY=1\n" * 5000 + NOISE)) is None
