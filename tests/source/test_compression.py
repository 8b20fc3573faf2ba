import bz2
import gzip
import io
import lzma
import random
import tarfile
import zlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from codetta.errors import DataError, LimitError
from codetta.limits import Limits
from codetta.source import open_source
from codetta.source.compression import decompress
from codetta.source.listing import expand

LIMITS = Limits()
NOISE = random.Random(1).randbytes(250_000)
PACK = {
    "gzip": gzip.compress,
    "zlib": zlib.compress,
    "deflate": lambda data: zlib.compress(data, wbits=-15),
    "bzip2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
}


@pytest.mark.parametrize("method", PACK)
class TestStreams:
    @given(st.binary(max_size=20), st.integers(0, 3000), st.binary(max_size=9), st.binary(max_size=9))
    def test_a_stream_among_other_bytes_knows_its_end(self, method, data, times, before, after):
        packed = PACK[method](data * times)
        found = decompress(before + packed + after, method, "f", LIMITS, start=len(before), single=True)
        assert found == (data * times, False, len(packed))

    @pytest.mark.parametrize("length", [0, 1, 230_000, -1])
    def test_a_cut_stream_gives_its_start(self, method, length):
        packed = PACK[method](NOISE)[:length]
        data, cut, used = decompress(packed, method, "f", LIMITS)
        assert (cut, used, NOISE.startswith(data)) == (True, len(packed), True)
        assert len(data) > len(packed) - 105_000  # a block of bzip2

    def test_the_limit_is_exact(self, method):
        packed, limits = PACK[method](bytes(3_000_000)), Limits(decompressed_bytes=3_000_000)
        assert decompress(packed, method, "f", limits).data == bytes(3_000_000)
        with pytest.raises(LimitError, match="f: decompressing"):
            decompress(packed, method, "f", limits, spent=1)

    def test_other_bytes_are_an_error(self, method):
        with pytest.raises(DataError, match=f"f: the {method} stream is corrupt"):
            decompress(b"\xff" * 100, method, "f", LIMITS)


@pytest.mark.parametrize(("method", "ending"), [("bzip2", ".bz2"), ("xz", ".xz")])
class TestFiles:
    def test_streams_are_joined_and_the_rest_is_reported(self, method, ending):
        pack = PACK[method]
        assert open_source(gzip.compress(pack(b"a") + bytes(4) + pack(b"b") + b"\n"), LIMITS).data == b"ab"
        assert open_source(pack(b"a") + pack(b"b")[:2], LIMITS).cut
        with pytest.warns(UserWarning, match=f"ignored 6 byte.* {method} stream"):
            assert open_source(pack(b"a") + b"<html>", LIMITS).data == b"a"

    def test_damage_is_not_passed_over(self, method, ending):
        packed = PACK[method](NOISE)
        for spoilt in (packed[:5000] + b"?" + packed[5001:], PACK[method](b"a") + b"?" * 512 + packed[512:]):
            with pytest.raises(DataError, match="corrupt"):
                open_source(spoilt, LIMITS)

    def test_archives_and_companions(self, method, ending, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        files = {f"a.dat{ending}": PACK[method](NOISE), f"a.ak{ending}": PACK[method](b"kernel")}
        with tarfile.open("t", f"w:{ending[1:]}") as archive:
            for name, data in files.items():
                Path(name).write_bytes(data)
                entry = tarfile.TarInfo(name)
                entry.size = len(data)
                archive.addfile(entry, io.BytesIO(data))
        assert list(expand("t", LIMITS)) == [f"t/{name}" for name in files]
        for path in (f"a.dat{ending}", f"t/a.dat{ending}"):
            source = open_source(path, LIMITS)
            assert (source.data, source.companion(".ak").data) == (NOISE, b"kernel")


def test_a_text_that_starts_like_bzip2_is_a_text():
    assert open_source(b"BZh9 is a station", LIMITS).data == b"BZh9 is a station"


def test_xz_cannot_ask_for_any_amount_of_memory():
    packed = bytearray(lzma.compress(b"abc", preset=0))
    packed[16] = 40  # a dictionary of 4 GB
    packed[20:24] = zlib.crc32(packed[12:20]).to_bytes(4, "little")
    with pytest.raises(DataError, match="more memory than the limit"):
        open_source(packed, LIMITS)
