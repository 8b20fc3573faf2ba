"""Little definitions of our own, on bytes whose meaning is worked out by hand or by a plain loop."""

import itertools
import struct
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import codetta
from codetta.codadef.importing import import_definitions
from tools.generators.coda_xml import array, fields, integer, members, record, rule, says, tag, text, variable, write

ID = "coda/ACME/P/v1"
BYTE, HIDDEN, SHORT_MAPPING = integer(), tag("Hidden"), tag("Mapping", string="0", value=5)


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """Imports one product, and gives a function that opens bytes as it. Its report is an attribute."""

    def imported(*content, whole=True, form="binary", **types):
        folder = tmp_path_factory.mktemp("codadef")
        archive = write(folder / "ACME.codadef", members({"P": "".join(content)}, form=form, **types))
        report = import_definitions([archive], folder / "out", codetta.Limits())
        assert (report.whole == [ID]) == whole, report

        def opened(data):
            return codetta.open(data, ID, folder / "out")

        opened.report, opened.folder = report, folder / "out"
        return opened

    return imported


def test_numbers_of_every_width_and_order(imported):
    converted = tag("Conversion", says("Unit", "K"), numerator=3, denominator=10, offset=1, invalid=255)
    product = imported(
        record(
            high=integer(bits=3),
            low=integer("int8", bits=5),
            wide=integer("int64", bits=48),
            little=integer("uint16", tag("LittleEndian")),
            warm=array(integer("uint8", says("Unit", "counts"), converted), 2),
            spare=tag("Raw", says("BitSize", "2*8")),
        )
    )(b"\xbe" + (-(2**40) - 5).to_bytes(6, signed=True) + b"\x01\x02\x0a\xffab")
    assert [product[name] for name in ("/high", "/low", "/wide", "/little")] == [5, -2, -(2**40) - 5, 0x0201]
    assert product["/warm"].tolist() == [4.0, None]
    assert product.describe("/warm").unit == "K"
    assert product["/spare"].tobytes() == b"ab"


def test_complex_and_scaled_numbers(imported):
    single = tag("Float", says("BitSize", 32), says("NativeType", "float"))
    scaled = tag("VSFInteger", tag("ScaleFactor", integer("int8")), integer("int16"))
    opened = imported(record(a=tag("Complex", single), b=tag("Complex", integer("int8")), c=array(scaled, 2)))
    product = opened(struct.pack(">2f2b bhbh", 1.5, -2, 3, -4, 2, 150, -3, -7))
    assert (product["/a"], product["/b"]) == (1.5 - 2j, 3 - 4j)
    assert product["/c"].tolist() == pytest.approx([1.5, -7000], rel=1e-15)


def test_binary_times(imported):
    parts = record(coarse=integer("uint32"), fine=BYTE)
    times = {name: tag("Time", timeformat=f"binary_{name}_datetime") for name in ("envisat", "gome", "eps")}
    times["long"] = tag("Time", timeformat="binary_eps_datetime_long")
    times["own"] = tag("Time", parts, timeformat="float(./coarse) + float(./fine) / 256")
    product = imported(record(**times, far=times["envisat"]))(
        struct.pack(">iII iI HI HIH IB iII", -1, 61, 7, 18263, 1500, 31, 2, 366, 3, 4, 86401, 64, 2**30, 0, 0)
    )
    assert [str(product[f"/{name}"]) for name in (*times, "far")] == [
        "1999-12-31T00:01:01.000007",
        "2000-01-02T00:00:01.500000",
        "2000-02-01T00:00:00.002000",
        "2001-01-01T00:00:00.003004",
        "2000-01-02T00:00:01.250000",
        "NaT",
    ]
    assert product["/far/days"] == 2**30


def test_times_and_numbers_as_text_with_mappings(imported):
    mappings = {"xxxxxxxxxxxxxxZ": "nan", "99991231235959Z": "+inf", "00000000000000Z": "-inf"}
    written = [tag("Mapping", string=string, value=value) for string, value in mappings.items()]
    count = tag("Integer", says("ByteSize", 3), says("NativeType", "int16"), tag("Mapping", string="N/A", value=-1))
    own = tag("Time", text(16), timeformat="time(str(.), \"yyyy-MM-dd'T'HH:mm\")")
    opened = imported(
        record(times=array(tag("Time", *written, timeformat="ascii_eps_datetime"), 4), counts=array(count, 2), own=own),
        form="ascii",
    )
    product = opened(b"20050103112328Z" + "".join(mappings).encode() + b"+12N/A2004-02-29T23:59")
    assert product["/times"].astype("M8[s]").astype(str).tolist() == [
        "2005-01-03T11:23:28",
        "NaT",
        "9999-12-31T23:59:59",
        "NaT",
    ]
    assert product["/counts"].tolist() == [12, -1]
    assert product["/own"] == np.datetime64("2004-02-29T23:59")


@pytest.mark.parametrize("end", [b"\n", b"\r\n"])
def test_lines_and_numbers_without_a_width(imported, end):
    whole, real = (
        tag(name, says("NativeType", native)) for name, native in [("Integer", "int32"), ("Float", "double")]
    )
    line_end = tag("AsciiLineSeparator") + HIDDEN
    opened = imported(
        record(title=tag("AsciiLine"), a=line_end, n=whole, x=array(real, "int(../n)"), b=line_end, last=whole),
        form="ascii",
    )
    product = opened(b"A title" + end + b"  4 1.5-2.5D+1\t.5e-1 -inf" + end + b"-7")
    assert (product["/title"], product["/last"]) == ("A title", -7)
    assert product["/x"].tolist() == [1.5, -25, 0.05, -np.inf]


LINE = record(line=tag("AsciiLine"), end=tag("AsciiLineSeparator") + HIDDEN)


@pytest.fixture(scope="module")
def by_lines(imported):
    values = {
        "total": "numelements(asciiline)",
        "plain": 'count(asciiline, str(., 1) != "#")',
        "first": 'index(asciiline, str(., 2) == "a ")',
        "later": 'index(asciiline, index(.) > $first && substr(2, 2, str(., 4)) == "a ")',
        "start": "if($first >= 0, byteoffset(asciiline[$first]), -1)",
    }
    # A variable becomes a field only where something uses it.
    uses = {f"by_{name}": text(0) + says("Available", f"${name} > 0") for name in values}
    return imported(
        record(lines=array(LINE, "numelements(asciiline)"), **uses),
        *(variable(name, f"${name} = {value}") for name, value in values.items()),
        form="ascii",
    )


@given(st.lists(st.text("#a ", max_size=5), max_size=8), st.sampled_from(["\n", "\r\n", "\r"]))
def test_a_file_as_an_array_of_lines(by_lines, lines, end):
    assume(end != "\r" or any(lines[1:]))  # only text after a carriage return shows that it ends a line by itself
    product = by_lines("".join(line + end for line in lines).encode())
    first = next((i for i, line in enumerate(lines) if line[:2] == "a "), -1)
    later = next((i for i, line in enumerate(lines) if i > first and line[2:4] == "a "), -1)
    assert product["/lines/line"].tolist() == [line.rstrip() for line in lines]
    assert (product["/total"], product["/plain"]) == (len(lines), sum(line[:1] != "#" for line in lines))
    assert product["/first"] == first if first >= 0 else "/first" not in product
    assert product["/later"] == later if later >= 0 else "/later" not in product
    assert product["/start"] == (sum(len(line + end) for line in lines[:first]) if first >= 0 else -1)


def test_a_mapping_that_overflows_its_field_moves_the_next(imported):
    stars = tag("Mapping", string="*****", value=-1)
    number = tag("Integer", says("ByteSize", 3), says("NativeType", "int16"), stars)
    product = imported(record(x=array(number, 3), y=number, z=text(1)), form="ascii")(b" 12*****-34*****!")
    assert (product["/x"].tolist(), product["/y"], product["/z"]) == ([12, -1, -34], -1, "!")


def test_a_run_of_characters_ends_at_the_first_other(imported):
    marks = array(text(1), 'unboundindex(., byteoffset(.) >= filesize() || (str(., 1) != "," && str(., 1) != ";"))')
    product = imported(array(record(word=text(2), marks=marks), 3), form="ascii")(b"ab,;,cdef;")
    assert product["/records/word"].tolist() == ["ab", "cd", "ef"]
    assert product["/records/marks"].tolist() == [[",", ";", ","], [None] * 3, [";", None, None]]


def test_the_first_record_gives_the_size_and_so_the_count_of_all(imported):
    opened = imported(
        array(record(kind=BYTE, n=BYTE, x=array(BYTE, "$n")), "filesize() / ($n + 2)"),
        variable("n", "$n = int([0]/n)"),
    )
    assert opened(bytes([9, 2, 1, 2, 9, 0, 3, 4]))["/records/x"].tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(("condition", "whole"), [("int(./kind) == 2", True), ("int(./kind) > 2", False)])
def test_bits_that_come_and_go_together_leave_a_union_on_whole_bytes(imported, condition, whole):
    high, low = integer(bits=3) + says("Available", "int(./kind) == 2"), integer(bits=5) + says("Available", condition)
    choice = says("FieldExpression", "if(int(:/kind) == 0, 0, 1)")
    union = tag("Union", choice, fields(a=record(kind=BYTE), b=record(kind=BYTE, high=high, low=low)))
    opened = imported(array(union, 3), whole=whole)
    if whole:
        assert opened(bytes([2, 0b101_00011, 1, 0]))["/records/b/low"].tolist() == [3, None, None]
    else:
        assert "may start inside a byte" in opened.report.partial[ID][0]


def test_ragged_arrays_and_flat_subscripts(imported):
    opened = imported(
        record(
            lengths=array(BYTE, 2, 2),
            rows=array(array(BYTE, "int(../../lengths[index(.) + 1])"), 3),
            block=array(array(BYTE, "add(../../rows[1], int(.))"), 2),
        )
    )
    product = opened(bytes([9, 1, 2, 0, 7, 1, 2, 10, 11, 12, 13, 14, 15]))
    assert product["/rows"].tolist() == [[7, None], [1, 2], [None, None]]
    assert product["/block"].tolist() == [[10, 11, 12], [13, 14, 15]]


def test_a_nearer_field_does_not_capture_a_name(imported):
    inner = record(n=BYTE, own=array(BYTE, "int(../n)"), outer=array(BYTE, "int(../../n)"), top=array(BYTE, "$n"))
    opened = imported(tag("Record", fields(**{"pass": BYTE}, n=BYTE, inner=inner)), variable("n", "$n = int(/PASS)"))
    assert {name: value.tolist() for name, value in opened(bytes([3, 2, 1, *range(6)]))["/inner"].items()} == {
        "n": 1,
        "own": [0],
        "outer": [1, 2],
        "top": [3, 4, 5],
    }


def test_expressions_see_numbers_before_their_conversion(imported):
    n = integer("uint8", tag("Conversion", numerator=1, denominator=49))
    product = imported(record(n=n, x=array(BYTE, "int(../n)")))(bytes([3, 7, 8, 9, 10]))
    assert product["/x"].tolist() == [7, 8, 9]


def test_a_negative_subscript_does_not_count_from_the_end(imported):
    opened = imported(record(i=integer("int8"), n=array(BYTE, 2), x=array(BYTE, "int(../n[int(../i)])")))
    assert opened(bytes([1, 0, 1, 5]))["/x"].tolist() == [5]
    with pytest.raises(codetta.DataError, match="missing"):
        opened(bytes([255, 0, 1, 5]))["/x"]


def test_a_union_that_chooses_by_its_own_first_bytes(imported):
    choice = says("FieldExpression", "with(k = int(:/kind), if(k == 1, 0, if(k == 2, 1, -1)))")
    union = tag("Union", choice, fields(long=record(kind=BYTE, x=integer("uint32")), short=record(kind=BYTE, y=BYTE)))
    opened = imported(array(union, "$n"), variable("n", "$n = unboundindex(/, byteoffset(.) >= filesize())"))
    product = opened(bytes([2, 7, 1, 0, 0, 1, 0, 2, 8]))
    assert product["/records/long/x"].tolist() == [None, 256, None]
    assert product["/records/short/y"].tolist() == [7, None, 8]
    with pytest.raises(codetta.DataError, match="known_variant"):
        opened(bytes([2, 7, 3, 2, 8]))["/records/short/y"]


@pytest.fixture(scope="module")
def runs(imported):
    run = array(record(kind=BYTE, n=BYTE, x=array(BYTE, "int(../n)")), "$n") + says("Available", "$n > 0")
    return imported(
        record(run=run, kind=BYTE, rest=array(BYTE, "$n")),
        variable("n", "$n = 1; $n = unboundindex(/run, int(./kind) != 5)"),
    )


@given(st.lists(st.integers(0, 4), max_size=8))
def test_a_run_of_records_ends_at_the_first_of_another_kind(runs, lengths):
    product = runs(b"".join(bytes([5, n, *[9] * n]) for n in lengths) + bytes([6, *range(200, 240)]))
    assert product["/run/n"].tolist() == lengths
    assert (product["/kind"], product["/rest"].tolist()) == (6, list(range(200, 200 + len(lengths))))


def test_offsets(imported):
    inner = record(n=BYTE, x=array(BYTE, "int(../n)"), y=BYTE + says("BitOffset", "8 * (1 + 2 * int(./n) - 1)"))
    opened = imported(record(at=BYTE, inner=inner + says("BitOffset", "int(./at) * 8"), next=BYTE))
    product = opened(bytes([3, 0, 0, 1, 4, 5, 6]))
    assert (product["/inner/y"], product["/next"]) == (5, 6)
    with pytest.raises(codetta.DataError, match="y_is_at_its_offset"):
        opened(bytes([1, 2, 4, 4, 5, 6, 7]))["/inner/y"]


def test_data_sets_are_found_by_their_descriptors(imported):
    def data_set(i):
        placed = says("Available", f"$there[{i}] != 0") + says("BitOffset", f"$start[{i}]")
        return array(tag("NamedType", id="pair"), f"$count[{i}]") + placed

    def table(name, value):
        return variable(name, f"for i = 0 to 2 do ${name}[i] = {value}", 3)

    names = "; ".join(f'$at[{i}] = index(/table, str(./name) == "{name}  ")' for i, name in enumerate("ABC"))
    opened = imported(
        record(
            table=array(record(name=text(3), note=text(4), start=BYTE, count=BYTE), 2),
            **{name: data_set(i) for i, name in enumerate("abc")},
        ),
        variable("at", names, 3),
        table("there", 'if($at[i] != -1 && !(bytes(/table[$at[i]]/note, 2) == "NO"), 1, 0)'),
        table("start", "8 * int(/table[$at[i]]/start)"),
        table("count", "int(/table[$at[i]]/count)"),
        pair=record(x=BYTE, y=BYTE),
    )
    product = opened(b"C  NONE\x12\x01A  YES \x13\x02" + bytes(range(5)))
    assert [product[f"/{name}/y"].tolist() for name in "abc"] == [[2, 4], [], []]
    assert ["/a" in product, "/b" in product, "/c" in product] == [True, False, False]
    assert 'data_set(pair, "A")' in (opened.folder / "ACME" / "P.v1.yaml").read_text()


def test_labels_are_joined_and_only_the_checker_minds_them(imported):
    def label(content, width):
        return text(width, says("FixedValue", content)) + HIDDEN

    opened = imported(record(a=label("$X=", 3), b=label('"', 1), x=text(2), c=label('"', 1), d=label("\\n", 1), y=BYTE))
    assert opened(b'$X="ab"\n\7').check() == []
    product = opened(b'$Y="ab"\n\7')
    assert product["/"] == {"x": "ab", "y": 7}
    assert [finding.path for finding in product.check()] == ["/a"]


@pytest.fixture(scope="module")
def loops(imported):
    last = "int(/n) - 1"
    before = "if(i > 0, $total[i - 1], 0)"
    statements = {
        "sums": f"for i = 0 to {last} do $sums[i] = if(i > 0, $sums[i - 1], 0) + int(/x[i])",
        "next": f"$next[{last}] = -1; for i = int(/n) - 2 to 0 step -1 do "
        "$next[i] = if(int(/x[i + 1]) != 0, i + 1, $next[i + 1])",
        "total": f"for i = 0 to {last} do $total[i] = "
        f"if(int(/x[i]) == 0, {before}, if($next[i] == -1, 4, {before} + int(/x[$next[i]]) / int(/x[i])))",
        "owner": f"for i = 0 to {last} do $owner[i] = index($total, $total > i)",
    }
    # A variable becomes a field only where something uses it.
    uses = {f"by_{name}": array(record(y=array(BYTE, f"0 * ${name}[index(..)]")), 0) for name in statements}
    return imported(
        record(n=BYTE, x=array(integer("int8"), "int(../n)"), **uses),
        *(variable(name, init, "int(/n)") for name, init in statements.items()),
    )


@given(st.lists(st.integers(-3, 6) | st.just(0), min_size=1, max_size=8))
def test_loops_give_what_running_them_gives(loops, x):
    following = [next((j for j in range(i + 1, len(x)) if x[j]), -1) for i in range(len(x))]
    totals, total = [], 0
    for value, j in zip(x, following, strict=True):
        if value:
            total = 4 if j == -1 else total + int(x[j] / value)
        totals.append(total)
    product = loops(struct.pack(f"{len(x) + 1}b", len(x), *x))
    assert product["/sums"].tolist() == list(itertools.accumulate(x))
    assert product["/next"].tolist() == following
    assert product["/total"].tolist() == totals
    assert product["/owner"].tolist() == [next((j for j, t in enumerate(totals) if t > i), None) for i in range(len(x))]


def _operations(operands):
    """Pairs of an expression and its value as in C, with a = -7 and b = 3."""
    meanings = {
        "({} + {})": lambda x, y: x + y,
        "({} - {})": lambda x, y: x - y,
        "({} * {})": lambda x, y: x * y,
        "({} & {})": lambda x, y: x & y,
        "({} | {})": lambda x, y: x | y,
        "({} / (1 + abs({})))": lambda x, y: int(x / (1 + abs(y))),
        "({} % (-1 - abs({})))": lambda x, y: int(np.fmod(x, 1 + abs(y))),
        "({} - -{} * 2 / 8)": lambda x, y: x - int(-y * 2 / 8),
        "max({}, {})": max,
        "if({} < 0 || true && {} == 3, 8, 1)": lambda x, y: 8 if y == 3 else 1,  # `||` and `&&` are of one rank
        "if(!({} > 2), {}, 16)": lambda x, y: y if x <= 2 else 16,
    }
    chosen = st.tuples(st.sampled_from(sorted(meanings)), operands, operands)
    return chosen.map(lambda t: (t[0].format(t[1][0], t[2][0]), meanings[t[0]](t[1][1], t[2][1])))


OPERANDS = st.sampled_from([("int(/a)", -7), ("int(/b)", 3), ("0", 0), ("3", 3), ("8", 8), ("(-5)", -5)])


@settings(max_examples=15)
@given(st.lists(st.recursive(OPERANDS, _operations, max_leaves=6), min_size=10, max_size=10))
def test_arithmetic_is_that_of_c(imported, cases):
    tests = {f"t{i}": text(0) + says("Available", f"{case} == {value}") for i, (case, value) in enumerate(cases)}
    tests |= {f"f{i}": text(0) + says("Available", f"{case} != {value}") for i, (case, value) in enumerate(cases)}
    product = imported(record(a=integer("int8"), b=BYTE, **tests))(b"\xf9\x03")
    assert list(product["/"]) == ["a", "b", *(f"t{i}" for i in range(10))]


@pytest.mark.parametrize(
    ("broken", "reason"),
    [
        (array(BYTE, 'length(regex("a+", filename(), 0))'), r"the function length\(\)"),
        (array(BYTE, "int(../a"), "cannot read the expression"),
        (array(BYTE, "$twice[int(../a)]"), "neither a running sum nor a fill"),
        (array(BYTE, "$unknown"), "no product variable"),
        (array(BYTE, r'count(asciiline, str(., 2) == "\n")'), "seeks a line end"),
        (array(BYTE, "count(asciiline, index(.) < int(:/a))"), "has `:`"),
        (array(BYTE, "numelements(../broken)"), "cycle|itself"),
        (tag("Time", timeformat="ascii_ccsds_datetime_utc2"), "time format"),
        (tag("Novelty"), "Novelty"),
        (tag("Integer", says("ByteSize", 1), says("NativeType", "int8"), tag("Mapping", string="no")), "Mapping"),
        (tag("Integer", says("ByteSize", 2), says("NativeType", "int8"), SHORT_MAPPING, format="ascii"), "as wide"),
        (tag("NamedType", id="missing"), "lacks types/missing.xml"),
    ],
)
def test_what_cannot_be_translated_is_reported_and_spoils_only_what_needs_it(imported, broken, reason):
    opened = imported(
        record(a=BYTE, broken=broken, after=BYTE, elsewhere=BYTE + says("BitOffset", 8)),
        variable("twice", "for i = 0 to 3 do $twice[i] = if(i > 0, 2 * $twice[i - 1], 1)", 4),
        whole=False,
    )
    reported, lost = opened.report.partial[ID]
    assert lost == "/broken: its size is unknown, which also loses /after"
    product = opened(b"\1\2\3\4")
    with pytest.raises(codetta.DefinitionError, match=reason) as refusal:
        product["/broken"]
    assert reported.removeprefix("/broken: ") in str(refusal.value)
    with pytest.raises(codetta.DefinitionError, match="/broken cannot be read"):
        product["/after"]
    assert (product["/a"], product["/elsewhere"]) == (1, 2)


def test_a_field_of_known_size_that_cannot_be_translated_is_stepped_over(imported):
    odd = tag("Float", says("BitSize", 16), says("NativeType", "float"))
    uses_it = array(BYTE, "int(../n)")
    opened = imported(record(odd=odd, n=integer("uint9", bits=8), after=BYTE, x=uses_it), whole=False)
    assert [reason.split(":")[0] for reason in opened.report.partial[ID]] == ["/odd", "/n", "/x"]
    assert opened.report.partial[ID][2] == "/x: it depends on /n, which cannot be translated"
    assert opened(b"\1\2\3\4")["/"] == {"after": 4}


ODD = tag("Time", BYTE, timeformat="weird")


@pytest.mark.parametrize(
    ("odd", "size"),
    [
        (ODD, 1),
        (array(ODD, "int(../n)"), 2),
        (integer("uint16", tag("Novelty")), 2),
        (tag("Complex", ODD), 2),
        (record(a=BYTE, A=array(BYTE, 2)), 3),
    ],
    ids=range(5),
)
def test_any_type_of_known_size_spares_its_neighbours(imported, odd, size):
    opened = imported(array(record(n=BYTE, odd=odd, y=BYTE), 2), whole=False)
    product = opened(bytes([2, *[0] * size, 7, 2, *[0] * size, 8]))
    assert (product["/records/y"].tolist(), len(opened.report.partial[ID])) == ([7, 8], 1)
    with pytest.raises(codetta.DefinitionError, match="odd cannot be read"):
        product["/records/odd"]


def test_what_is_lost_outside_a_record_is_listed_too(imported):
    opened = imported(record(r=array(record(q=tag("Novelty"), y=BYTE), 2), z=BYTE), whole=False)
    assert opened.report.partial[ID][1].endswith("also loses /r/y, the later elements of /r, /z")


def test_a_path_that_leads_nowhere_fails_only_where_coda_would_follow_it(imported):
    opened = imported(record(n=BYTE, x=array(BYTE, "if(int(../n) == 0, 1, int(../typo))")))
    assert "seeks typo" in opened.report.faults[ID][0]
    assert opened(b"\0\5")["/x"].tolist() == [5]
    with pytest.raises(codetta.DataError, match="seeks typo"):
        opened(b"\1\5")["/x"]


def test_detection_follows_codas_order_and_never_ties(tmp_path):
    rules = {
        "Any": rule((0, "AC")),
        "Zero": rule((0, "AC"), (2, "\\000\\000")),
        "Early": rule((0, "XY"), (2, "1")) + rule((3, "!")),
        "Late": rule((0, "XY"), (3, "!")),
        "Named": tag("DetectionRule", tag("MatchFilename", "_N_", offset=2)),
    }
    archive = write(tmp_path / "a.codadef", members(dict.fromkeys(rules, record(x=BYTE)), rules))
    import_definitions([archive], tmp_path / "out", codetta.Limits())

    def detected(data, name="file"):
        (tmp_path / name).write_bytes(data)
        return codetta.open(tmp_path / name, definitions=tmp_path / "out").format.split("/")[2]

    assert [detected(data) for data in (b"AC\0\0", b"AC  ", b"AC\0\1", b"AC.!")] == ["Zero", "Any", "Any", "Any"]
    assert [detected(data) for data in (b"XY1!", b"XY2!", b"ZZ2!")] == ["Early", "Late", "Early"]
    assert [detected(data, "ab_N_c") for data in (b"....", b"AC..")] == ["Named", "Any"]
    assert detected(b"....", "_N_N_") == "Named"
    with pytest.raises(codetta.UnknownFormatError):
        detected(b"....", "abc_N_")


def test_a_rule_that_cannot_be_translated_leaves_its_files_to_no_other_format(tmp_path):
    by_name = says("MatchExpression", 'regex("[0-9]+", filename())')
    rules = {"Any": rule((0, "AC")), "Some": rule((0, "AC"), (2, "S")).replace("</Det", f"{by_name}</Det")}
    archive = write(tmp_path / "a.codadef", members(dict.fromkeys(rules, record(x=BYTE)), rules))
    partial = import_definitions([archive], tmp_path / "out", codetta.Limits()).partial
    assert "regex" in partial["coda/ACME/Some/v1"][0]
    assert "cannot be told from coda/ACME/Some/v1" in partial["coda/ACME/Any/v1"][0]
    assert codetta.open(b"ACT", definitions=tmp_path / "out").format == "coda/ACME/Any/v1"
    with pytest.raises(codetta.UnknownFormatError):
        codetta.open(b"ACS", definitions=tmp_path / "out")


@pytest.mark.parametrize("choice", ["if(int(.) == 65, 0, 1)", 'if(bytes(., 1) == "A", 0, if(int(/n) == 9, 1, -1))'])
def test_a_union_of_numbers(imported, choice):
    union = tag("Union", says("FieldExpression", choice), fields(a=BYTE, b=integer("uint16")))
    product = imported(record(n=BYTE, x=array(union, 3)))(b"\x09A\1\0A")
    assert (product["/x/a"].tolist(), product["/x/b"].tolist()) == ([65, None, 65], [None, 256, None])


def test_an_array_that_the_file_lacks_does_not_exist(imported):
    run = array(record(kind=BYTE), "$n") + says("Available", "$n > 0")
    opened = imported(
        record(run=run, x=array(BYTE, "if(exists(/run), 1, 2)")),
        variable("n", "$n = unboundindex(/run, int(./kind) != 5)"),
    )
    assert [opened(data)["/x"].tolist() for data in (b"\5\1\2", b"\1\2")] == [[1], [1, 2]]


@pytest.mark.parametrize("count", ["2", "length(filename())"])
@pytest.mark.parametrize("path", ["/r[0]/x", "/r/x"])
def test_a_path_into_an_untranslated_array_gives_the_reason(imported, count, path):
    odd = tag("Record", fields(x=BYTE), tag("Novelty"))
    with pytest.raises(codetta.CodettaError, match=r"/r cannot be read: .* is not supported"):
        imported(record(r=array(odd, count)), whole=False)(b"ab")[path]


def test_a_type_element_is_passed_through(imported):
    assert imported(record(a=tag("Type", integer("uint16"), namexml="a")))(b"\1\2")["/a"] == 258


@pytest.mark.parametrize("divisor", ["int(../b)", "7", "-7", "abs(int(../b))"])
def test_signed_division_is_exact_and_rounds_towards_zero(imported, divisor):
    wide = integer("int64")
    tests = {
        name: array(BYTE, f"if(int(../a) {symbol} {divisor} == int(../{name[0]}), 1, 0)")
        for name, symbol in (("quotient", "/"), ("remainder", "%"))
    }
    opened = imported(record(rows=array(record(a=wide, b=wide, q=wide, r=wide, **tests), 40)))
    data = b""
    for a, b in itertools.product([0, 6, -6, 14, -14, 2**53 + 1, 2**63 - 1, -(2**63)], [1, 2, -2, 7, -(2**62) - 1]):
        by = {"int(../b)": b, "7": 7, "-7": -7}.get(divisor, abs(b))
        quotient = int(Fraction(a, by))
        data += struct.pack(">4q2B", a, b, quotient, a - quotient * by, 1, 2)
    product = opened(data)
    assert (product["/rows/quotient"].tolist(), product["/rows/remainder"].tolist()) == ([[1]] * 40, [[2]] * 40)
