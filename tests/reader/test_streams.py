"""Padding, compressed and joined fields, chains, and streams with junk. The bytes come from `struct` and the codecs."""

import bz2
import gzip
import json
import lzma
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta
from codetta import DataError, DefinitionError, LimitError

CODECS = {
    "zlib": zlib.compress,
    "gzip": gzip.compress,
    "deflate": lambda data: zlib.compress(data, wbits=-15),
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
}


def findings(product):
    return [str(finding) for finding in product.check()]


# Padding

CHUNKS = """
    fields:
      chunks: chunk[...]
    types:
      chunk:
        size: 1 + n
        pad: 4
        fields: {n: uint8, data: "uint8[...]"}
"""


def test_padding_follows_each_record_and_is_no_part_of_it(define):
    product = define(CHUNKS, b"\1a##\3abc\4abcd###")
    assert [bytes(product[f"/chunks[{i}]/data"]) for i in range(3)] == [b"a", b"abc", b"abcd"]
    assert findings(product) == []


def test_the_last_padding_may_be_missing_but_check_says_so(define):
    product = define(CHUNKS, b"\1a##\1b")
    assert product["/chunks[:]/data"].tolist() == [[97], [98]]
    assert findings(product) == ["warning: /chunks[1] at byte 6: it lacks 2 bytes of its padding"]


def test_fields_are_aligned_as_a_c_compiler_does(define):
    layout = np.dtype([("a", "u1"), ("b", ">f8"), ("c", ">i2")], align=True)
    rows = np.array([(1, 2.5, -3), (4, 5.5, -6)], layout)
    body = """
        fields: {rows: "row[...]"}
        types:
          row: {pad: 8, fields: {a: uint8, b: {type: float64, align: 8}, c: {type: int16, align: 2}}}
    """
    product = define(body, rows.tobytes())
    assert all(np.array_equal(product[f"/rows[:]/{name}"], rows[name]) for name in "abc")
    assert product.describe("/rows[1]/c").offset == 24 + 16
    assert findings(product) == []


def test_the_file_may_choose_the_multiple(define):
    body = """
        fields:
          step: uint8
          flag: bits(3)
          name: {type: text(2), align: 1, pad: step}
          absent: {type: uint8, align: 64, when: step == 0}
          last: {type: uint8, align: step}
    """
    product = define(body, b"\3\xffab.#z")
    assert (product["/name"], product["/last"], findings(product)) == ("ab", ord("z"), [])
    with pytest.raises(DataError, match="multiple of 0"):
        define(body, bytes(99))["/last"]


# Compressed fields

BLOCKS = """
    fields:
      blocks: block[...]
    types:
      block:
        fields:
          length: uint16
          contents: {type: contents, size: length, compression: METHOD}
      contents:
        fields:
          n: uint8
          values: int16[n]
          first: {type: uint8, at: 0}
          start: {value: offset(values)}
          seen: {value: 'peek_number(0, uint8, "big") + 100 * file_size()'}
          sum: {value: "byte_sum(0, file_size())"}
"""


def framed(*streams):
    return b"".join(struct.pack(">H", len(stream)) + stream for stream in streams)


def counted(*values):
    return struct.pack(f">B{len(values)}h", len(values), *values)


@pytest.mark.parametrize("method", CODECS)
def test_each_block_is_a_file_of_its_own(define, method):
    data = framed(*map(CODECS[method], [counted(1, 2), counted(), counted(7, 8, 9)]))
    product = define(BLOCKS.replace("METHOD", method), data)
    assert product["/blocks[2]/contents/values"].tolist() == [7, 8, 9]
    assert product["/blocks[:]/contents/values"].tolist() == [[1, 2, None], [None] * 3, [7, 8, 9]]
    for name, expected in {"first": [2, 0, 3], "start": [1] * 3, "seen": [502, 100, 703], "sum": [5, 0, 27]}.items():
        assert product[f"/blocks[:]/contents/{name}"].tolist() == expected
        assert product[f"/blocks[2]/contents/{name}"] == expected[2]
    assert product.describe("/blocks[2]/contents/n").offset is None
    assert findings(product) == []


@pytest.mark.parametrize("method", CODECS)
def test_a_stream_without_a_size_ends_by_itself(define, method):
    noise = np.random.default_rng(1).bytes(9000)
    body = f"""
        fields: {{tag: uint8, members: "member[...]"}}
        types:
          member: {{fields: {{data: {{type: "uint8[...]", compression: {method}}}, end: uint8}}}}
    """
    data = b"\0" + CODECS[method](noise) + b"\1" + CODECS[method](b"ab") + b"\2"
    product = define(body, data)
    assert (bytes(product["/members[0]/data"]), product["/members[:]/end"].tolist()) == (noise, [1, 2])
    assert findings(product) == []
    with pytest.raises(DataError, match=f"inside its {method} stream. Is it cut off"):
        define(body, data[:-4])["/members[1]/data"]


def test_a_bad_block_is_named_and_spoils_no_other(define):
    good = zlib.compress(counted(1, 2))
    for bad, reason in [
        (good[:-1] + b"?", "the zlib stream is corrupt"),
        (good[:-3], "its zlib stream is not complete"),
        (good + b"more", f"its zlib stream ends after {len(good)} of its {len(good) + 4} bytes"),
    ]:
        product = define(BLOCKS.replace("METHOD", "zlib"), framed(good, bad, good))
        assert product["/blocks[2]/contents/values"].tolist() == [1, 2]
        with pytest.raises(DataError, match=rf"/blocks\[1\]/contents at byte {len(good) + 4}: {reason}"):
            product["/blocks[:]/contents/n"]
        (finding,) = product.check()
        assert finding.path == "/blocks[1]/contents" and reason in finding.message


def test_contents_must_fit_their_type(define):
    body = BLOCKS.replace("METHOD", "zlib")
    short = define(body, framed(zlib.compress(counted(1, 2)[:-1]), zlib.compress(counted(3))))
    with pytest.raises(DataError, match="needs 4 bytes, but its container has 3 bytes left"):
        short["/blocks[:]/contents/values"]
    assert len(findings(short)) == 1
    (long,) = findings(define(body, framed(zlib.compress(counted(1) + b"more"))))
    assert long == "error: /blocks[0]/contents at byte 2: it takes 3 bytes, but it unpacks to 7 bytes"


def test_bombs_are_refused(define):
    bomb = zlib.compress(bytes(2**23))
    with pytest.raises(DataError, match="its type takes 8 bytes, but its zlib stream holds far more"):
        define("fields: {x: {type: 'int16[4]', compression: zlib}}", bomb)["/x"]
    limits = codetta.Limits(decompressed_bytes=10_000)
    with pytest.raises(LimitError, match="decompressed_bytes is 10,000"):
        define("fields: {x: {type: 'uint8[...]', compression: zlib}}", bomb, limits=limits)["/x"]
    with pytest.raises(LimitError, match="needs 8,000,000,000"):
        define("fields: {x: {type: 'float64[10**9]', compression: zlib}}", bomb)["/x"]
    many = define(BLOCKS.replace("METHOD", "zlib"), framed(*[zlib.compress(bytes(4000))] * 3), limits=limits)
    assert many["/blocks[0]/contents/n"] == 0
    with pytest.raises(LimitError, match=r"/blocks\[2\]/contents"):
        many["/blocks[:]/contents/n"]


def test_the_file_may_choose_the_method(define):
    body = BLOCKS.replace("METHOD", """'"none" if index() == 0 else "bzip2" if index() == 1 else "lzw"'""")
    product = define(body, framed(counted(1), bz2.compress(counted(2)), b"?"))
    assert product["/blocks[:2]/contents/values"].tolist() == [[1], [2]]
    with pytest.raises(DataError, match="its compression is 'lzw'"):
        product["/blocks[2]/contents/values"]


# Joined fields


@settings(max_examples=20)
@given(cuts=st.lists(st.integers(0, 40), max_size=5), first=st.booleans())
def test_parts_are_joined_before_or_after_they_are_decompressed(define, cuts, first):
    values = list(range(-9, 9))
    whole = zlib.compress(counted(*values)) if first else counted(*values)
    parts = [whole[a:b] for a, b in zip([0, *sorted(cuts)], [*sorted(cuts), None])]
    inner, outer = ("", ", compression: zlib") if first else (", compression: zlib", "")
    body = f"""
        fields:
          parts: part[...]
          whole: {{from: parts.data{outer}, fields: {{n: uint8, values: "int16[n]"}}}}
        types:
          part: {{fields: {{length: uint16, data: {{type: "uint8[...]", size: length{inner}}}}}}}
    """
    product = define(body, framed(*(parts if first else map(zlib.compress, parts))))
    assert product["/whole/values"].tolist() == values
    assert findings(product) == []


def test_each_record_joins_its_own_parts(define):
    body = """
        fields:
          n: uint8
          parts: part[n]
          streams: {type: "stream[3]"}
        types:
          part: {fields: {id: uint8, length: uint8, data: "uint8[length]"}}
          stream:
            fields:
              own: {value: index()}
              text: {type: text(...), from: "parts[parts.id == own].data"}
              all: {type: text(...), from: parts.data}
              upper: {type: text(...), from: "cast(parts[parts.id == own].data ^ 32, uint8)"}
    """
    product = define(body, b"\3" + b"\0\2ab" + b"\2\1x" + b"\0\1c")
    assert product["/streams[:]/text"].tolist() == ["abc", "", "x"]
    assert product["/streams[:]/upper"].tolist() == ["ABC", "", "X"]
    assert product["/streams[:]/all"].tolist() == ["abxc"] * 3


# Chains

CHAIN = """
    fields:
      first: uint16
      nodes: {type: "node[...]", at: first, next: link}
    types:
      node: {fields: {n: uint8, values: "uint8[n]", link: uint16}}
"""


def chained(order, last=0):
    """Node i holds i % 3 times the value i, and `order` says in which slot of five bytes it lies."""
    places = [2 + 5 * slot for slot in order]
    data = bytearray(struct.pack(">H", places[0] if places else 0) + bytes(5 * len(order)))
    for i, (at, link) in enumerate(zip(places, [*places[1:], last])):
        data[at : at + 3 + i % 3] = bytes([i % 3, *[i] * (i % 3)]) + struct.pack(">H", link)
    return bytes(data), places


@settings(max_examples=20)
@given(st.integers(0, 60).flatmap(lambda n: st.permutations(range(n))))
def test_a_chain_is_read_in_its_own_order(define, order):
    data, places = chained(order)
    product = define(CHAIN, data)
    assert product["/nodes[:]/link"].tolist() == [*places[1:], 0][: len(order)]
    assert product["/nodes[n > 0]/values[0]"].tolist() == [i for i in range(len(order)) if i % 3]
    assert [finding for finding in product.check() if finding.severity == "error"] == []


@pytest.mark.parametrize(("length", "back"), [(1, 0), (3, 1), (200, 7)])
def test_a_loop_is_an_error(define, length, back):
    product = define(CHAIN, chained(range(length), last=2 + 5 * back)[0])
    with pytest.raises(DataError, match=f"loop: record {length - 1} leads back to record {back} at byte"):
        product["/nodes[0]/n"]
    assert ["loop" in finding for finding in findings(product)] == [True]


def test_a_link_that_leaves_the_file_spoils_only_what_follows(define):
    product = define(CHAIN, chained(range(9), last=999)[0])
    assert product["/nodes[8]/values"].tolist() == [8, 8]
    with pytest.raises(DataError, match=r"/nodes\[9\].*the file ends at byte 47"):
        product["/nodes[:]/n"]
    assert [finding.path for finding in product.check()] == ["/nodes[9]"]
    with pytest.raises(DataError, match="the chain leads here"):
        define(CHAIN.replace("next: link", "next: offset(n) + 1").replace("uint8[n]", "uint8"), b"\0\2")["/nodes[:]/n"]


def test_each_record_has_its_own_chain(define):
    body = """
        fields: {heads: "head[3]"}
        types:
          head: {fields: {first: uint8, nodes: {type: "node[...]", at: first, next: link}}}
          node: {fields: {value: uint8, link: uint8}}
    """
    product = define(body, bytes([5, 0, 3, 10, 0, 20, 7, 30, 3]))
    assert product["/heads[:]/nodes/value"].tolist() == [[20, 30, 10], [None] * 3, [10, None, None]]
    assert findings(product) == []
    with pytest.raises(DataError, match=r"/heads\[0\]/nodes.*loop"):
        define(body, bytes([5, 0, 3, 10, 0, 20, 7, 30, 5]))["/heads[:]/nodes/value"]


# Recovery

STREAM = """
    fields:
      frames: {type: "frame[...]", recover: RULE}
    types:
      frame: {fields: {sync: uint16, n: uint8, data: "uint8[n]", crc: uint32}}
"""
SOUND = STREAM.replace("RULE", '"sync == 0xAA55 and crc == crc32(offset(n), 1 + n)"')


def frame(data):
    return b"\xaa\x55" + (body := bytes([len(data)]) + data) + struct.pack(">I", zlib.crc32(body))


@pytest.mark.filterwarnings("error")
@settings(max_examples=20)
@given(st.lists(st.tuples(st.sampled_from(["whole", "whole", "cut", "junk", "nested"]), st.integers(0, 90))))
def test_the_whole_records_are_kept_and_the_rest_is_counted(define, pieces):
    data, kept, lost = b"", [], 0
    for i, (how, n) in enumerate(pieces):
        payload = frame(b"inner") if how == "nested" else bytes([i % 100]) * n
        piece = {"cut": frame(payload)[:-5], "junk": b"\xaa\x55\xaa" * 5 * n}.get(how, frame(payload))
        data += piece
        kept += [len(payload)] * (how in ("whole", "nested"))
        lost += len(piece) * (how in ("cut", "junk"))
    product = define(SOUND, data)
    if lost:
        with pytest.warns(UserWarning, match=f"passed over {lost} bytes .* kept {len(kept)} whole record"):
            product["/frames[:]/sync"]
    assert product["/frames[:]/n"].tolist() == kept
    assert [f"passed over {lost} bytes" in finding for finding in findings(product)] == [True] * bool(lost)


def test_junk_that_is_all_sync_words_is_passed_over_in_linear_time(define):
    body = STREAM.replace("RULE", '"sync == 0x7F7F and crc == byte_sum(offset(sync), 3 + n)"').replace(
        "n: uint8", "n: uint16"
    )
    sound = struct.pack(">2HBI", 0x7F7F, 1, 9, 0x7F + 0x7F + 1)
    with pytest.warns(UserWarning, match="passed over 200000 bytes here, and kept 2 whole records"):
        define(body, sound + b"\x7f" * 200_000 + sound)["/frames[:]/n"]


def test_many_files_give_their_whole_records(define, tmp_path):
    define(SOUND + "    detect: peek(0, 2) == '\\xaaU'\n")
    (tmp_path / "a.bin").write_bytes(frame(b"ab") + b"junk" + frame(b"c"))
    with pytest.warns(UserWarning, match="passed over 4 bytes"):
        found = list(
            codetta.find([tmp_path / "a.bin"], "len(frames) == 2", definitions=tmp_path / "0.yaml", progress=False)
        )
    assert len(found) == 1


def test_without_a_condition_only_the_cut_end_is_dropped(define):
    data = frame(b"ab") + frame(b"cde") + frame(bytes(40))[:-1]
    with pytest.raises(DataError):
        define(STREAM.replace("RULE", "false"), data)["/frames[:]/n"]
    with pytest.warns(UserWarning, match="/frames at byte 19: passed over 46 bytes here, and kept 2 whole records"):
        assert define(STREAM.replace("RULE", "true"), data)["/frames[:]/n"].tolist() == [2, 3]


def test_a_cut_download_is_told_even_if_it_ends_between_records(define):
    with pytest.warns(UserWarning, match="kept 1 whole record; the file is cut off at byte 9"):
        assert define(SOUND, gzip.compress(frame(b"ab"))[:-6])["/frames[:]/n"].tolist() == [2]


def test_arrays_within_records_are_recovered_each_on_its_own(define):
    body = """
        fields: {blocks: "block[...]"}
        types:
          block: {fields: {length: uint16, frames: {type: "frame[...]", size: length, recover: sync == 0xAA55}}}
          frame: {fields: {sync: uint16, n: uint8, data: "uint8[n]", crc: uint32}}
    """
    product = define(body, framed(frame(b"a"), b"", b"?" + frame(b"bc") + b"??" + frame(b"")))
    with pytest.warns(UserWarning, match=r"/blocks\[2\]/frames at byte 14: passed over 3 bytes in 2 places"):
        assert product["/blocks[:]/frames/n"].tolist() == [[1, None], [None, None], [2, 0]]


# Checksums: the check values are those of the catalogues, for the text 123456789.


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("crc32(1, 9)", 0xCBF43926),
        ("crc16(1, 9)", 0x29B1),
        ("crc16(1, 9, initial=0)", 0x31C3),
        ("crc(1, 9, 16, 0x8005, initial=0xFFFF, reflected=true)", 0x4B37),
        ("crc(1, 9, 32, 0x1EDC6F41, 0xFFFFFFFF, true, 0xFFFFFFFF)", 0xE3069283),
        ("crc(1, 9, 5, 5, 31, true, 31)", 0x19),
        ("crc(1, 9, 32, 0x04C11DB7, 0xFFFFFFFF, true, 0xFFFFFFFF, zeroed=2)", zlib.crc32(b"12\0\0\0\0" + b"789")),
        ("byte_sum(1, 8, uint32, 'little')", 0x34333231 + 0x38373635),
    ],
)
def test_check_values(define, expression, expected):
    assert define(f'fields: {{x: {{value: "{expression}"}}}}', b"#123456789")["/x"] == expected


def test_long_and_short_runs_are_summed_together(define):
    parts = [np.random.default_rng(n).bytes(n) for n in (0, 3, 1_200_001, 64, 129)]
    body = """
        fields: {parts: "part[...]"}
        types:
          part:
            fields:
              n: uint32
              data: uint8[n]
              crc: {value: "crc32(offset(data), n)"}
              sum: {value: "byte_sum(offset(data), n)"}
              found: {value: 'search(offset(data), "\\x01\\x02")'}
    """
    product = define(body, data := b"".join(struct.pack(">I", len(part)) + part for part in parts))
    assert product["/parts[:]/crc"].tolist() == list(map(zlib.crc32, parts))
    assert product["/parts[:]/sum"].tolist() == list(map(sum, parts))
    starts = np.cumsum([4] + [len(part) + 4 for part in parts[:-1]])
    assert product["/parts[:]/found"].filled(-1).tolist() == [data.find(b"\1\2", start) for start in starts]


def test_diff_and_doc_know_the_keys(run, tmp_path):
    keys = {"pad": 4, "align": 2, "compression": "xz", "from": "n", "next": "a", "recover": "a == 1"}
    for name, chosen in {"old": {}, "new": keys}.items():
        fields = {key: {"type": "r[...]", "at": 1} if key in ("next", "recover") else {"type": "uint8"} for key in keys}
        fields = {f"x_{key}": field | {key: chosen[key]} if chosen else field for key, field in fields.items()}
        body = {"fields": {"n": "uint8"} | fields, "types": {"r": {"fields": {"a": "uint8"}}}}
        (tmp_path / f"{name}.yaml").write_text(json.dumps({"language": 1, "format": name} | body))
    changes, page = run("diff", "old", "new", "-D", tmp_path).output, run("doc", "new", "-D", tmp_path).output
    for key, value in keys.items():
        assert f"{key} from nothing to {value!r}" in changes
        assert f"`{value}`." in next(line for line in page.splitlines() if f"`x_{key}`" in line)


@pytest.mark.parametrize(
    ("field", "reason"),
    [
        ("{type: uint8, pad: 0}", "`pad` is a number of bytes from 1 up"),
        ("{type: uint8, compression: lzw}", "`compression` is one of zlib"),
        ("{type: uint8, from: n + 1}", "`from` needs a stored field or an array of uint8"),
        ("{type: uint8, from: n, size: 1}", "`size` has no effect beside `from`"),
        ("{type: uint8, from: x}", "cycle"),
        ("{type: uint8, at: 0, align: 2}", "`align` has no effect"),
        ("{type: uint8, pad: later}", "used before it is read"),
        ("{value: n, compression: zlib}", "no effect on a computed field"),
        ("{type: 'r[...]', next: a}", "a chain needs `at`"),
        ("{type: 'r[n]', at: 0, next: a}", r"written as `record\[...\]`"),
        ("{type: 'r[...]', size: 4, recover: true, while: a > 0}", "cannot stand beside"),
    ],
)
def test_mistakes_are_refused(define, field, reason):
    with pytest.raises(DefinitionError, match=reason):
        define(f"fields: {{n: uint8, x: {field}, later: uint8}}\ntypes: {{r: {{fields: {{a: uint8}}}}}}")


@pytest.mark.parametrize("count", ["n", "twice // 2"])
def test_the_count_of_a_compressed_array_may_follow_it(define, count):
    body = f"fields: {{twice: {{value: 2 * n}}, data: {{type: 'uint8[{count}]', compression: zlib}}, n: uint8}}"
    assert define(body, zlib.compress(b"abc") + b"\3")["/data"].tobytes() == b"abc"


# What `from` cannot join, and what has no place in bytes

PARTS = """
    fields:
      parts: "part[2]"
      joined: {{type: "uint8[...]", from: "{}"}}
      length: {{value: size(joined)}}
      start: {{value: offset(joined)}}
    types:
      part:
        fields:
          n: uint8
          data: {{type: "uint8[n]", fill: 9}}
          more: {{type: uint8, when: n == 1}}
          plain: {{value: "cast(data + 1, uint8)"}}
          raw: {{type: "uint8[n]", over: data}}
          own: {{type: "uint8[...]", from: more}}
"""
TWO_PARTS = bytes([3, 5, 9, 7, 1, 4, 8])


@pytest.mark.parametrize(
    "parts",
    [
        "parts[0].plain",
        "parts.plain",
        "cast(parts.data ^ 1, uint8)",
        "parts[[0, 5]].data",
        "parts[1].data[[0, 1]]",
        "mask(parts.n, parts.n == 1)",
        "parts.raw[:, 2]",
    ],
)
def test_a_byte_without_a_value_is_not_left_out(define, parts):
    product = define(PARTS.format(parts), TWO_PARTS)
    with pytest.raises(DataError, match="needs every byte"):
        product["/joined"]
    assert any("needs every byte" in finding.message for finding in product.check())


@pytest.mark.parametrize(
    ("parts", "expected"),
    [("parts.data", [5, 9, 7, 4]), ("parts.more", [8]), ("parts.raw[1]", [4]), ("parts[1].plain", [5])],
)
def test_joined_bytes_have_a_size_but_no_offset(define, parts, expected):
    product = define(PARTS.format(parts), TWO_PARTS)
    assert (product["/joined"].tolist(), product["/length"]) == (expected, len(expected))
    assert "/start" not in product


@pytest.mark.parametrize("parts", ["parts[find(parts.n, 2)].data", "parts[0].more", "parts[find(parts.n, 2)].plain"])
def test_what_is_joined_from_something_absent_is_absent(define, parts):
    product = define(PARTS.format(parts), TWO_PARTS)
    assert "/joined" not in product
    assert product["/parts[:]/own"].tolist() == [[None], [8]]
    assert product.check() == []


def test_a_missing_cell_is_not_joined_as_zero(define):
    body = """
        fields:
          codes: {type: "uint8[...]", table: {missing: NA}}
          word: {type: text(...), from: codes}
        """
    assert define(body, b"104 105\n")["/word"] == "hi"
    with pytest.raises(DataError, match="needs every byte"):
        define(body, b"104 NA 105\n")["/word"]


def test_a_view_of_decompressed_bytes_has_no_offset_in_the_file(define):
    body = """
        fields:
          first: uint8
          data: {type: "uint8[2]", compression: zlib}
          word: {type: uint16, over: data}
          start: {value: offset(word)}
        """
    product = define(body, b"\7" + zlib.compress(b"\1\2"))
    assert (product["/word"], "/start" in product, product.describe("/word").offset) == (258, False, None)
