"""Bytes from servers. The right ones are those of the file that is served."""

import email.utils
import gzip
import io
import os
import pickle
import random
import tarfile
import threading
import time
import traceback
import types
import zipfile
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codetta.errors import CodettaError, LimitError
from codetta.limits import Limits
from codetta.source import open_source, ranges, resolved
from codetta.source.archive_paths import stamp
from codetta.source.listing import expand
from codetta.source.remote import transfers
from codetta.source.sources import RangedSource
from tools.benchmarks.servers import web_server

LIMITS = Limits()
NOISE = bytes(byte or 1 for byte in random.Random(1).randbytes(100_003)) * 12  # no zeros, so a gap would show
OTHER = NOISE[:500_000] + bytes(100_000) + NOISE[600_000:]


def read(url, limits=LIMITS, options=None):
    return open_source(url, limits, options).data[:]


def tar(files):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return out.getvalue()


def zipped(files):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return out.getvalue()


def without_validators(_, answer):
    answer.headers.pop("ETag", None), answer.headers.pop("Last-Modified", None)


def unframed(_, answer):
    answer.headers.pop("Content-Length")


def cut_short(_, answer):
    answer.body = answer.body[: len(answer.body) // 2]


def dropped(_, answer):
    answer.status = None


def busy(_, answer):
    answer.status = 503


def short_and_says_its_length(_, answer):
    answer.body = answer.body[:-10]
    answer.headers["Content-Length"] = str(len(answer.body))


def short_without_a_length(request, answer):
    cut_short(request, answer), unframed(request, answer)


def another_range(_, answer):
    answer.headers |= {"Content-Range": f"bytes 1100000-1100009/{len(NOISE)}", "Content-Length": "10"}
    answer.body = NOISE[1100000:1100010]


def at_first(times, meddle):
    left = iter(range(times))
    return lambda request, answer: next(left, None) is None or meddle(request, answer)


FAULTS = [cut_short, dropped, busy, short_and_says_its_length, short_without_a_length, another_range]
TREE = {
    "d/b b#.dat": b"profile",
    "d/b b#.ak.gz": gzip.compress(b"kernel"),
    "d/.hidden": b"x",
    "d/empty": b"",
    "d/sub/[c].dat": NOISE,
    "d/sub/day": tar({"x/a.dat": b"member", "x/a.ak": b"its kernel", "z.zip": zipped({"q%.dat": b"zipped"})}),
}


def holds_the_tree(url, shown, quoted=str, options=None):
    """Folders, globs, archives and companions, for any kind of server."""

    def listed(*patterns):
        found = list(expand([f"{url}/{quoted(pattern)}" for pattern in patterns], LIMITS, options))
        return {name.removeprefix(f"{shown}/"): read(pickle.loads(pickle.dumps(name))) for name in found}

    members = {"d/sub/day/x/a.dat": b"member", "d/sub/day/x/a.ak": b"its kernel"}
    zipped = {quoted("d/sub/day/z.zip/q%.dat"): b"zipped"}
    profile, noise = {quoted("d/b b#.dat"): b"profile"}, {quoted("d/sub/[c].dat"): NOISE}
    everything = {quoted("d/b b#.ak.gz"): b"kernel"} | profile | {"d/empty": b""} | noise | members | zipped
    assert list(listed("d", "d/sub/").items()) == list(everything.items())
    assert listed("d/**/*.dat") == profile | noise
    assert listed("d/sub/[c].dat", "*/.h*") == noise | {"d/.hidden": b"x"}
    assert listed("d/sub/day/x", "d/s*/day/*%.dat") == members | zipped
    for path, kernel in (("d/b b#.dat", b"kernel"), ("d/sub/day/x/a.dat", b"its kernel")):
        source = open_source(f"{url}/{quoted(path)}", LIMITS, options)
        assert (source.name, source.companion(".ak").data, source.companion(".no")) == (
            f"{shown}/{quoted(path)}",
            kernel,
            None,
        )
    for path in ("d/no", "d/*.no", "d/sub/day/no", "d/empty/no"):
        (name,) = expand(f"{url}/{path}", LIMITS, options)
        with pytest.raises(FileNotFoundError, match=f"{shown}/{path}".replace("*", ".")):
            read(name)


class TestRanges:
    @pytest.mark.parametrize("in_memory", [0, 2**26])
    @given(st.data())
    def test_every_way_gives_the_bytes_of_the_file(self, in_memory, monkeypatch, data):
        def fetch(spans, put):
            for start, stop in spans:
                put(start, NOISE[start : (middle := (start + stop) // 2)]), put(middle, NOISE[middle:stop])

        monkeypatch.setattr(ranges, "IN_MEMORY", in_memory)
        start = NOISE[: data.draw(st.integers(0, 9000))]
        source = RangedSource("f", ranges.Ranges("f", len(NOISE), fetch, data.draw(st.booleans()), start), False, None)
        for _ in range(3):
            width = data.draw(st.sampled_from([1, 4, 100, 4097, 20_000]))
            places = data.draw(st.lists(st.integers(0, len(NOISE) - width), min_size=3, max_size=12))
            at, step = places.pop() // 2, data.draw(st.sampled_from([1, 5000, 70_000]))
            assert [row.tobytes() for row in source.windows(np.array(places[2:], int), width)] == [
                NOISE[place : place + width] for place in places[2:]
            ]
            rows = source.view(at, (8, width), (step, 1))
            assert [row.tobytes() for row in rows] == [NOISE[at + step * i :][:width] for i in range(8)]
            assert source[places[0] : places[0] + 2 * width] == NOISE[places[0] : places[0] + 2 * width]
            ahead = source.ahead(places[1], width)
            assert (len(ahead) >= width, NOISE.startswith(ahead, places[1])) == (True, True)
            assert not (rows.flags.writeable or ahead.flags.writeable)
        assert source.data[:] == NOISE

    def test_neighbours_share_a_request_and_nothing_comes_twice(self, web, put):
        put("a", NOISE)
        source = open_source(f"{web.url}/a", LIMITS)
        for _ in range(2):
            source.windows(np.array([400_000, 405_000, 410_000, 900_000]), 8)
        requests, size = web.take()
        assert (requests, size < 100_000) == (3, True)

    def test_threads(self, web, put):
        put("a", NOISE)
        source, places = open_source(f"{web.url}/a", LIMITS), range(0, len(NOISE), 30_000)
        with ThreadPoolExecutor(4) as pool:
            assert b"".join(pool.map(lambda at: source[at : at + 30_000], places)) == NOISE

    @pytest.mark.parametrize("pack", [tar, zipped])
    def test_a_member_does_not_cost_its_archive(self, web, put, pack):
        put("a", archive := pack({str(number): NOISE[number:] for number in range(8)}))
        assert open_source(f"{web.url}/a/5", LIMITS)[700_000:700_009] == NOISE[700_005:700_014]
        assert web.take()[1] < len(archive) / (30 if pack is tar else 7)  # a zip member comes whole, for its checksum

    def test_listed_members_of_a_compressed_archive_cost_no_request(self, web, put):
        put("a.tgz", gzip.compress(tar({f"{number}.dat": b"%d" % number for number in range(30)})))
        names = list(expand(f"{web.url}/a.tgz", LIMITS))
        assert [read(name) for name in names] == [b"%d" % number for number in range(30)]
        assert (len(set(map(stamp, names))), web.take()[0]) == (1, 2)
        put("a.tgz", gzip.compress(tar({"0.dat": b"new"})), time=2 * 10**9)
        assert read(f"{web.url}/a.tgz/0.dat") == b"new"


class TestHttp:
    def test_folders_globs_archives_and_companions(self, web, put):
        for name, data in TREE.items():
            put(name, data)
        spelling = {" ": "%20", "#": "%23", "%": "%25", "[": "%5B", "]": "%5D"}
        holds_the_tree(web.url, web.url, lambda path: path.translate(str.maketrans(spelling)))
        with pytest.raises(IsADirectoryError):
            read(f"{web.url}/d")

    @pytest.mark.parametrize("in_memory", [0, 2**26])
    @pytest.mark.parametrize("meddle", [lambda *_: None, unframed, without_validators])
    def test_a_server_without_ranges(self, web, put, meddle, in_memory, monkeypatch):
        monkeypatch.setattr(ranges, "IN_MEMORY", in_memory)
        web.ranges, web.meddle = False, meddle
        put("a", NOISE), put("t", tar({"m": b"member"})), put("first", NOISE[: 2**15])
        assert [read(f"{web.url}/{name}") for name in ("a", "t/m", "first")] == [NOISE, b"member", NOISE[: 2**15]]

    @pytest.mark.parametrize("header", [None, f"bytes 0-{2**15 - 1}/*"])
    @pytest.mark.parametrize("status", [200, 206])
    def test_a_part_that_does_not_say_so_is_not_the_file(self, web, put, status, header):
        def vague(_, answer):
            if answer.headers.pop("Content-Range", None):
                answer.status, answer.headers = status, answer.headers | ({"Content-Range": header} if header else {})

        web.meddle = vague
        put("a", NOISE)
        assert read(f"{web.url}/a") == NOISE

    def test_a_server_that_sends_less_and_says_so(self, web, put):
        def capped(request, answer):
            start, answer.body = int(request.headers["Range"][6:].partition("-")[0]), answer.body[:200_001]
            answer.headers["Content-Range"] = f"bytes {start}-{start + len(answer.body) - 1}/{len(NOISE)}"
            answer.headers["Content-Length"] = str(len(answer.body))

        web.meddle = capped
        put("a", NOISE)
        assert read(f"{web.url}/a") == NOISE

    def test_content_encoding_is_left_to_the_reader(self, web, put):
        web.meddle = lambda _, answer: answer.headers.update({"Content-Encoding": "gzip"})
        put("a.gz", gzip.compress(NOISE, 1))
        assert read(f"{web.url}/a.gz") == NOISE
        with pytest.raises(LimitError, match="decompressed_bytes"):
            read(f"{web.url}/a.gz", Limits(decompressed_bytes=10**5))

    @pytest.mark.parametrize("fault", FAULTS)
    def test_a_fault_is_retried_within_bounds(self, web, put, fault):
        put("a", NOISE)
        web.meddle = at_first(2, fault)
        source = open_source(url := f"{web.url}/a", LIMITS)
        web.meddle = at_first(3, fault)
        assert source[500_000:600_000] == NOISE[500_000:600_000]
        web.meddle, _ = fault, web.take()
        for attempt in (lambda: source[800_000:900_000], lambda: read(url)):
            with pytest.raises(OSError, match=f"could not be fetched in 4 attempts.*{url}"):
                attempt()
            assert 4 <= web.take()[0] <= 8  # aiohttp asks once more when a connection drops
        web.meddle = lambda *_: None
        assert source.data[:] == NOISE

    def test_connections_that_always_break_after_so_many_bytes(self, web, put):
        def breaking(_, answer):
            answer.body = answer.body[:150_000]

        put("a", NOISE)
        web.meddle = breaking
        assert read(f"{web.url}/a") == NOISE
        web.meddle = lambda *both: (breaking(*both), without_validators(*both))
        with pytest.raises(OSError, match="4 attempts"):
            read(f"{web.url}/a")

    def test_a_reply_of_no_length_is_bounded_and_not_taken_short(self, web, put):
        put("a", NOISE)
        short = at_first(1, cut_short)
        web.ranges, web.meddle = False, lambda *both: (unframed(*both), short(*both))
        assert read(f"{web.url}/a") == NOISE
        with pytest.raises(LimitError, match="decompressed_bytes"):
            read(f"{web.url}/a", Limits(decompressed_bytes=10**5))

    def test_what_cannot_get_better_is_named_and_not_retried(self, web):
        def ring(request, answer):
            answer.status, answer.headers["Location"] = 302, request.path

        web.meddle = ring
        for url, options, words in [
            (f"{web.url}/a", None, "redirects without end"),
            (f"{web.url}/a", {"anon": True}, "options for it are wrong.*anon"),
        ]:
            with pytest.raises(OSError, match=words) as caught:
                read(url, options=options)
            assert "attempts" not in str(caught.value)

    @pytest.mark.parametrize(
        ("target", "sent"), [("/b?t=a%2Fb%3Ac%7e&Signature=x%3D", None), ("/b%3Ac%2f", None), ("/b c", "/b%20c")]
    )
    def test_a_redirect_is_followed_as_it_is_spelt(self, web, put, target, sent):
        def redirect(request, answer):
            if request.path == "/a":
                answer.status, answer.headers["Location"] = 302, target
            elif request.path != (sent or target):
                answer.status = 403

        web.meddle = redirect
        put("b", NOISE), put("b:c", NOISE), put("b c", NOISE)
        assert read(f"{web.url}/a") == NOISE

    @pytest.mark.parametrize(("status", "asked"), [(429, "7"), (503, "date"), (429, "3600"), (429, "soon")])
    def test_retry_after(self, web, put, monkeypatch, status, asked):
        def wait(_, answer):
            header = email.utils.formatdate(time.time() + 7.5, usegmt=True) if asked == "date" else asked
            answer.status, answer.headers["Retry-After"] = status, header

        pauses, web.meddle = [], at_first(1, wait)
        monkeypatch.setattr(transfers, "time", types.SimpleNamespace(sleep=pauses.append))
        put("a", b"abc")
        if asked == "3600":
            with pytest.raises(OSError, match="1 attempt: HTTP 429.*asks to wait 3,600 s"):
                read(f"{web.url}/a")
        else:
            assert (read(f"{web.url}/a"), pauses) == (b"abc", [0 if asked == "soon" else pytest.approx(7, abs=1)])

    def test_a_weak_tag_is_not_trusted(self, web, put):
        web.meddle = lambda _, answer: answer.headers.update({"ETag": 'W/"same"'})
        put("a", NOISE)
        source = open_source(f"{web.url}/a", LIMITS)
        assert source[500_000:500_010] == NOISE[500_000:500_010]
        put("a", OTHER)
        with pytest.raises(OSError, match="changed while"):
            source[560_000:560_010]

    def test_a_server_that_stops_giving_ranges(self, web, put):
        put("a", NOISE)
        source = open_source(f"{web.url}/a", LIMITS)
        web.ranges = False
        assert source[500_000:500_010] == NOISE[500_000:500_010]
        web.take()
        assert (source[900_000:900_010], web.take()) == (NOISE[900_000:900_010], (0, 0))

    def test_silence_times_out(self, web, put):
        done = threading.Event()
        web.meddle = lambda *_: done.wait(20)
        with pytest.raises(TimeoutError, match="2 attempts: no answer within request_seconds"):
            read(f"{web.url}/a", Limits(request_attempts=2, request_seconds=0.05))
        done.set()

    @pytest.mark.parametrize("meddle", [lambda *_: None, without_validators])
    @pytest.mark.parametrize("new", [OTHER, NOISE + b"more", NOISE[:600_000]], ids=len)
    def test_a_file_that_changes_is_not_mixed(self, web, put, meddle, new):
        web.meddle = meddle
        put("a", NOISE)
        source = open_source(f"{web.url}/a", LIMITS)
        before = source[500_000:500_010], stamp(f"{web.url}/a")
        put("a", new, time=2 * 10**9)
        with pytest.raises(OSError, match="changed while it was being read"):
            source[900_000:900_010]
        assert source[500_000:500_010] == before[0] == NOISE[500_000:500_010]
        assert (stamp(f"{web.url}/a") == before[1]) == (meddle is without_validators and new is OTHER)

    def test_a_change_during_a_long_reply_shows(self, web, put):
        put("a", NOISE)
        web.ranges, web.meddle = False, at_first(1, lambda *_: put("a", OTHER, time=2 * 10**9))
        with pytest.raises(OSError, match="changed while"):
            read(f"{web.url}/a")

    def test_a_listing_that_fails_is_not_an_empty_folder(self, web, put):
        put("d/sub/a", b"a"), put("d/z", b"z"), put("d/t.zip", zipped({"m": NOISE}))
        web.meddle = lambda request, answer: (
            (
                request.path == "/d/sub/" or answer.body.endswith(bytes(2))
                if answer.status == 206
                else "sub" in request.path
            )
            and busy(request, answer)
        )
        folder, archive, last = expand(f"{web.url}/d", LIMITS)
        web.meddle = lambda *_: None
        assert read(last) == b"z"
        for lost in (folder, archive):
            with pytest.raises(OSError, match="503"):
                read(lost)

    def test_a_ring_of_links_ends_in_an_error(self, web, www):
        os.symlink(".", www / "ring")
        (name,) = expand(f"{web.url}/", Limits(nesting=3))
        with pytest.raises(OSError, match="ring"):
            read(name, Limits(nesting=3))

    def test_a_companion_that_is_refused_is_not_a_missing_one(self, web, put):
        web.meddle = lambda _, answer: answer.status == 404 and setattr(answer, "status", 403)
        put("a.dat", b"profile"), put("a.ak.xz", b"kernel")
        source = open_source(f"{web.url}/a.dat", LIMITS)
        assert source.companion(".ak").data == b"kernel"
        with pytest.raises(PermissionError, match="a.aux"):
            source.companion(".aux")


class TestCredentials:
    @pytest.mark.parametrize(
        ("url", "shown"),
        [
            ("https://anna:hush@h:8/a@b", "https://h:8/a@b"),
            ("https://h:8/a@b#hush", "https://h:8/a@b"),
            ("https://hush@[::1]:8/a", "https://[::1]:8/a"),
            ("ftp://anna@x.org:hu@sh@h/a?.dat", "ftp://h/a?.dat"),
            ("ftp://anna:h/u?s#h@h/a", "ftp://h/a"),
            ("s3://KEY:hu/sh+@bucket/a?versionId=3", "s3://bucket/a?versionId=3"),
            ("https://h/a?X-Amz-Credential=hush&X-Amz-Signature=hush", "https://h/a"),
            ("https://h/a?sv=2024&se=2030&sp=r&sig=hush", "https://h/a"),
            ("https://h/a?access_token=hush&apiKey=hush", "https://h/a"),
            ("https://h/get?file=a.N1&password=hush", "https://h/get?file=a.N1"),
        ],
    )
    def test_names(self, url, shown):
        assert (name := resolved(url, LIMITS)) == shown
        assert "hush" not in repr([name, vars(name)])

    def test_unknown_parameters_are_hidden_but_tell_files_apart(self):
        one, other = (resolved(f"https://h/get?ticket=hush{number}", LIMITS) for number in (1, 2))
        assert (one != other, "hush" in one + other, resolved(str(one), LIMITS)) == (True, False, one)

    def test_they_reach_the_server_as_they_were_written(self, web, put, monkeypatch):
        put("d/a.dat", b"profile"), put("d/a.ak", b"kernel")
        seen, query = set(), "Signature=a%2Fb%3D~&Expires=1"
        web.meddle = lambda request, _: seen.add(
            (request.path.partition("?")[2], request.headers["Authorization"], request.headers["X-Key"])
        )
        url = web.url.replace("//", "//Aladdin:open%20sesame@")
        (name,) = expand(f"{url}/d/*.dat?{query}", LIMITS, {"headers": {"X-Key": "k"}})
        seen.discard(("", "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==", "k"))  # the redirection to the folder has no query
        assert open_source(name, LIMITS).companion(".ak").data == b"kernel"
        assert seen == {(query, "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==", "k")}  # the example of RFC 7617
        monkeypatch.setattr("fsspec.config.conf", {"http": {"headers": {"X-Key": "configured"}}}, raising=True)
        read(f"{web.url}/d/a.dat")
        assert ("", None, "configured") in seen

    def test_a_stated_login_comes_before_netrc_and_stays_with_its_server(self, web, www, put, monkeypatch):
        def noting(request, answer):
            seen.append(request.headers["Authorization"])
            if request.path == "/moved":
                answer.status, answer.headers["Location"] = 302, f"{other.url}/a"

        put("a", b"abc"), put("netrc", b"machine 127.0.0.1 login bob password x\n")
        monkeypatch.setenv("NETRC", str(www / "netrc")), monkeypatch.setenv("no_proxy", "127.0.0.1")
        seen, options = [], {"client_kwargs": {"trust_env": True}}
        with web_server(www) as other:
            web.meddle = other.meddle = noting
            read(f"{web.url}/a", options=options)
            read(f"{web.url}/a", options=options | {"headers": {"Authorization": "Bearer k"}})
            read(web.url.replace("//", "//anna:y@") + "/moved", options=options)
        assert seen == ["Basic Ym9iOng=", "Bearer k", "Basic YW5uYTp5", "Basic Ym9iOng="]  # bob:x and anna:y

    @pytest.mark.parametrize("status", [None, 302, 401, 404, 500])
    def test_no_error_shows_them(self, web, status):
        def answering(request, answer):
            answer.status, answer.headers["Location"] = status, request.path

        web.meddle, secret = answering, "hu" + "sh"
        url = web.url.replace("//", f"//anna:{secret}@") + f"/a?token={secret}"
        with pytest.raises(OSError, match=f"{web.url}/a") as caught:
            read(url, Limits(request_attempts=1))
        assert secret not in "".join(traceback.format_exception(caught.value)) + str(pickle.dumps(caught.value))

    def test_chains_are_refused_without_being_repeated(self):
        with pytest.raises(CodettaError, match="chained URLs") as caught:
            read("simplecache::http://anna:hush@127.0.0.1:1/a")
        assert "hush" not in str(caught.value)


class TestFtp:
    @pytest.mark.parametrize("lacking", [(), ("MLSD", "REST", "MDTM")])
    def test_folders_globs_archives_and_companions(self, ftp, put, lacking):
        url, shown, handler = ftp
        handler.proto_cmds = {name: command for name, command in handler.proto_cmds.items() if name not in lacking}
        for name, data in TREE.items():
            put(name, data)
        holds_the_tree(url, shown)

    def test_a_name_with_an_escape_in_it_is_listed_and_opened_as_it_stands(self, ftp, put):
        url, shown, _ = ftp
        put("d%41/p%41", b"1"), put("d%41/pA", b"2"), put("d%41/t.tar", tar({"m%41": b"3", "mA": b"4"}))
        put("dA/pA", b"other")
        files = {"d%41/p%41": b"1", "d%41/pA": b"2", "d%41/t.tar/m%41": b"3", "d%41/t.tar/mA": b"4"}
        assert list(expand(f"{url}/d%41", LIMITS)) == [f"{shown}/{name}" for name in files]
        assert {name: read(f"{url}/{name}") for name in files} == files
        for missing in (f"{url}/dA/p%2541", *expand(f"{url}/dA/p%2541", LIMITS)):  # it is decoded only once
            with pytest.raises(FileNotFoundError):
                read(missing)

    def test_other_escapes_are_decoded(self, ftp, put):
        url, shown, _ = ftp
        put("my d/a b.dat", b"space"), put("my d/a%20b.dat", b"percent"), put("my d/t.tar", tar({"c d": b"member"}))
        files = {"a b.dat": b"space", "a%20b.dat": b"percent", "t.tar/c d": b"member"}
        listed = {name: read(name) for name in expand([f"{url}/my%20d/a%20*", f"{url}/my d"], LIMITS)}
        assert listed == {f"{shown}/my d/{name}": data for name, data in files.items()}
        assert [read(f"{url}/my%20d/{quote(name)}") for name in files] == list(files.values())
        put("t.tar", tar({"c d": b"member"}))
        assert [read(name) for name in (f"{url}/t.tar/c%20d", *expand(f"{url}/t.tar/c%20d", LIMITS))] == [b"member"] * 2

    def test_a_link_has_the_size_of_its_file_and_a_refused_companion_is_not_missing(self, ftp, www, put):
        url, _, handler = ftp
        put("a", NOISE), put("b.ak", b"kernel"), os.symlink("a", www / "b.dat")
        source = open_source(f"{url}/b.dat", LIMITS)
        assert source.data[:] == NOISE
        handler.ftp_RETR = lambda connection, _: connection.respond("550 Not for you")
        with pytest.raises(PermissionError, match="b.ak"):
            source.companion(".ak")

    def test_parts_and_changes(self, ftp, put):
        put("a", NOISE)
        source = open_source(f"{ftp[1]}/a", LIMITS, {"username": "anna", "password": "s3cr@t/1"})
        assert (source.is_ranged, source[500_000:500_010]) == (True, NOISE[500_000:500_010])
        put("a", OTHER, time=2 * 10**9)
        with pytest.raises(OSError, match="changed while"):
            source[900_000:900_010]

    @pytest.mark.parametrize("lacking", [(), ("SIZE",)])
    def test_dropped_connections(self, ftp, put, lacking):
        url, _, handler = ftp
        handler.proto_cmds = {name: command for name, command in handler.proto_cmds.items() if name not in lacking}
        drops = [2]

        class Dropping(handler.dtp_handler):
            def send(self, data):
                if drops[0] and self.tot_bytes_sent > 10**5:
                    drops[0] -= 1
                    self.cmd_channel.close()
                    return 0
                return super().send(data)

        handler.dtp_handler, handler.use_sendfile = Dropping, False
        put("a", NOISE)
        assert (read(f"{url}/a"), drops) == (NOISE, [0])
        drops[0] = 100
        with pytest.raises(OSError, match="could not be fetched in 4 attempts"):
            read(f"{url}/a")

    def test_a_wrong_password_is_tried_once(self, ftp):
        logins, answer = [], ftp[2].ftp_PASS
        ftp[2].ftp_PASS = lambda *arguments: (logins.append(1), answer(*arguments))
        with pytest.raises(PermissionError, match="530") as caught:
            read(*expand(ftp[0].replace("s3cr", "hush") + "/a/b/c", LIMITS))
        assert ("hush" in str(caught.value), logins) == (False, [1])


class TestS3:
    def test_faults_and_changes(self, web, put, s3_at):
        """For one object, a web server answers as S3 does."""
        options = s3_at(web.url)
        put("bucket/a", NOISE), put("bucket/empty", b"")
        source = open_source("s3://bucket/a", LIMITS, options)
        for number, fault in enumerate([cut_short, dropped, busy], 1):
            web.meddle, part = at_first(2, fault), slice(number * 200_000, number * 200_000 + 50_000)
            assert source[part] == NOISE[part]
        web.meddle, _ = cut_short, web.take()
        with pytest.raises(OSError, match="4 attempts.*s3://bucket/a"):
            source[900_000:950_000]
        web.meddle, requests = lambda *_: None, web.take()[0]
        put("bucket/a", OTHER, time=2 * 10**9)
        with pytest.raises(OSError, match="changed while"):
            source[900_000:950_000]
        assert requests == 4 + 1  # the last asks whether it has changed

    def test_folders_globs_archives_and_companions(self, peer, s3_at, www):
        server = peer("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        try:
            options = s3_at(f"http://127.0.0.1:{server.get_host_and_port()[1]}")
            system = peer("s3fs").S3FileSystem(**options)
            system.mkdir("bucket")
            system.pipe({f"bucket/{name}": data for name, data in TREE.items()})
            holds_the_tree("s3://dummy:dummy-secret@bucket", "s3://bucket", options=options)
            with system.open("bucket/d/sub/[c].dat") as file:
                source = open_source(file, LIMITS)
            assert (source.is_ranged, source[100_000:100_010]) == (True, NOISE[100_000:100_010])
            system.pipe_file("bucket/d/sub/[c].dat", OTHER)
            with pytest.raises(OSError, match="no longer exists"):
                source[500_000:500_010]
        finally:
            server.stop()


def test_any_other_file_system_of_fsspec(tmp_path):
    import fsspec

    system = fsspec.filesystem("memory")
    system.pipe({f"/tree/{name}": data for name, data in TREE.items()})
    try:
        holds_the_tree("memory://tree", "memory://tree")
    finally:
        system.rm("/tree", recursive=True)
    (tmp_path / "a b").write_bytes(b"local")
    assert read((tmp_path / "a b").as_uri()) == b"local"
    with pytest.raises(OSError, match="fsspec cannot read such URLs"):
        read("nowhere://a/b")
