"""Records and data sets whose stated length is not that of their definition read right, or warn."""

import struct

import pytest

import codetta
from codetta.codadef.importing import import_definitions
from tools.generators.coda_xml import array, fields, integer, members, record, says, tag, text, variable, write

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
WORD, LONG = integer("uint16"), integer("int32")
TESTS = "http://www.stcorp.nl/coda/test/2008/10"


@pytest.fixture
def imported(tmp_path):
    def imported(*content, **more):
        archive = write(tmp_path / "ACME.codadef", members({"P": "".join(content)}) | more)
        report = import_definitions([archive], tmp_path / "out", codetta.Limits())
        assert report.whole == ["coda/ACME/P/v1"]

        def opened(data):
            return codetta.open(data, "coda/ACME/P/v1", tmp_path / "out")

        opened.report = report
        return opened

    return imported


# The fields before the contents, their bytes for a record of a size, and the fields after the contents.
FRAMES = {
    "EPS": ({"RECORD_HEADER": record(RECORD_CLASS=WORD, RECORD_SIZE=WORD)}, lambda size: (8, size), {}),
    "ENVISAT": ({"dsr_time": WORD, "dsr_length": WORD}, lambda size: (1, size), {}),
    "CCSDS": ({"packet_header": record(apid=WORD, packet_length=WORD)}, lambda size: (1, size - 7), {"crc": WORD}),
}


@pytest.mark.parametrize("excess", [-2, 12])
@pytest.mark.parametrize("frame", FRAMES)
def test_a_record_of_another_length_warns_and_spoils_no_other(imported, frame, excess):
    head, numbers, tail = FRAMES[frame]
    opened = imported(record(r=array(record(**head, kelvin=LONG, **tail), 4), last=WORD))

    def stored(kelvin, excess=0):
        body = (bytes(max(excess, 0)) + struct.pack(">i", kelvin))[: 4 + excess] + bytes(2 * len(tail))
        return struct.pack(">2H", *numbers(4 + len(body))) + body

    sound = opened(stored(1) + stored(278) + stored(3) + stored(4) + b"\0\7")
    assert (sound["/r/kelvin"].tolist(), sound.check()) == ([1, 278, 3, 4], [])
    data = stored(1) + stored(278, excess) + stored(3) + stored(4) + b"\0\7"
    assert [opened(data)[path] for path in ("/r[0]/kelvin", "/r[2]/kelvin", "/r[3]/kelvin", "/last")] == [1, 3, 4, 7]
    for path in ("/r[1]/kelvin", "/r[:]/kelvin", "/r[1]"):
        with pytest.raises((UserWarning, codetta.DataError), match="declares|container"):
            opened(data)[path]
    assert opened(data).check()[0].path.startswith("/r[1]")


def with_descriptors(imported, element):
    """Two data sets that the definition takes to follow each other."""
    descriptor = record(ds_name=text(1), ds_offset=LONG, ds_size=LONG, num_dsr=LONG, dsr_size=LONG)
    counts = [f'int(/dsd[index(/dsd, str(./ds_name) == "{name}")]/num_dsr)' for name in "AB"]
    top = record(
        mph=record(sph_size=LONG),
        sph=record(orbit=WORD),
        dsd=array(descriptor, 2),
        a=array(element, counts[0]),
        b=array(WORD, "$n"),
    )
    opened = imported(top, variable("n", f"$n = {counts[1]}"))

    def product(a, dsr_size, sph=b"\0\1"):
        start = 38 + len(sph)
        descriptors = struct.pack(">c4ic4i", b"A", start, len(a), 2, dsr_size, b"B", start + len(a), 4, 2, 2)
        return opened(struct.pack(">i", len(sph) + 34) + sph + descriptors + a + b"\0\5\0\6")

    return product


@pytest.mark.parametrize("size", [2, 6])
def test_records_of_another_size_than_their_descriptor_states(imported, size):
    product = with_descriptors(imported, record(x=LONG))
    sound = product(struct.pack(">2i", 1, 2), 4)
    assert (sound["/a/x"].tolist(), sound["/b"].tolist(), sound.check()) == ([1, 2], [5, 6], [])
    for stated in (size, -1):
        assert product(bytes(2 * size), stated)["/b"].tolist() == [5, 6]
        with pytest.warns(UserWarning, match=rf"its descriptor states.*\(8 against {2 * size}\)"):
            product(bytes(2 * size), stated)["/a[0]/x"]


def test_counted_records_that_lead_out_of_the_file(imported):
    product = with_descriptors(
        imported, record(x=WORD, n=WORD, v=array(WORD, "int(../n)"), m=WORD, w=array(WORD, "int(../m)"))
    )
    assert product(struct.pack(">6H", 1, 0, 0, 2, 0, 0), -1)["/a/x"].tolist() == [1, 2]
    with pytest.raises(codetta.DataError):
        product(struct.pack(">8H", 1, 0, 0, 9, 999, 0, 0, 9), -1)["/a[1]/x"]


def test_a_longer_header_does_not_just_hide_the_data_sets(imported):
    with pytest.warns(UserWarning, match="mph.sph_size"):
        with_descriptors(imported, record(x=LONG))(bytes(8), 4, sph=b"\0\1\0")["/dsd/num_dsr"]


def test_the_tests_of_a_definition_become_checks(imported):
    def named(name, **path):
        return tag("NamedTest", id=name, xmlns=TESTS, **path)

    tests = tag(
        "Tests",
        tag("Test", "int(.) == 0 || int(.) == 1", name="Flag", criticality="Error", description="It is 0 or 1"),
        tag("Test", "int(.) &lt; 50", name="Low", criticality="Warning"),
        tag(
            "Test", "add(., count(./v, int(.) == 9)) &lt; add(., numelements(./v)) - 1", name="Few", criticality="Error"
        ),
        tag("Test", 'regex("a", filename())', name="Odd", criticality="Error"),
        xmlns=TESTS,
    )
    row = record(n=integer(), v=array(integer("uint8", named("Low")), "int(../n)"))
    top = record(flag=integer("uint8", named("Flag"), named("Odd")), rows=array(row, 2) + named("Few"))
    opened = imported(top, named("Flag", path="rows[]/n"), **{"tests.xml": tests})
    assert [reason.split(": ")[:2] for reason in opened.report.untested["coda/ACME/P/v1"]] == [["/flag", "Odd"]]
    for data, expected in [
        ([1, 1, 3, 1, 4], []),
        ([2, 1, 3, 1, 4], [("error", "[test_Flag_flag]")]),
        ([1, 1, 3, 1, 50], [("warning", "[test_Low_v]")]),
        ([1, 1, 9, 1, 4], [("error", "[test_Few_rows]")]),
        ([1, 0, 2, 3, 4], [("error", "[test_Flag_rows_n]")]),
        ([1, 0, 1, 4], [("error", "[test_Few_rows]")]),
    ]:
        assert [(each.severity, each.message.split()[-1]) for each in opened(bytes(data)).check()] == expected, data


def test_runs_that_end_by_their_offset_or_first_character(imported):
    line = tag("Record", tag("Field", text(2), name="line"), format="ascii")
    comments = array(line, 'unboundindex(., byteoffset(.) >= filesize() || str(., 1) != "#")')
    runs = "".join(
        variable(f"n{name}", f"$n{name} = unboundindex(/{name}, byteoffset(.) + 1 >= filesize() || int(./id) != {key})")
        for key, name in enumerate("ab", 1)
    )
    row = record(id=integer(), x=integer())
    follows = says("Available", 'substr(bytesize(./mark), 1, bytes(./mark, bytesize(.) + 1)) == " "')
    top = record(comments=comments, mark=text(1), more=text(2) + follows, a=array(row, "$na"), b=array(row, "$nb"))
    opened = imported(top, runs)
    product = opened(b"#a#b! z\1\5\1\6\2\7\2")
    assert [product[path].tolist() for path in ("/comments/line", "/a/x", "/b/x")] == [["#a", "#b"], [5, 6], [7]]
    assert (product["/more"], "/more" in opened(b"!\1\5")) == (" z", False)


def test_a_union_of_packets_is_not_held_to_the_length_of_its_first_member(imported):
    def packet(values):
        data = record(SID=integer(), values=array(WORD, values))
        return record(packet=record(packet_header=record(apid=LONG, packet_length=WORD), data=data, crc=WORD))

    union = tag("Union", says("FieldExpression", "int(:/packet/data/SID)"), fields(long=packet(9), short=packet(1)))
    product = imported(record(r=array(union, 2)))(struct.pack(">iHB10H iHB2H", 0, 20, 0, *range(10), 0, 4, 1, 7, 0))
    assert (product["/r[1]/short/packet/data/values"].tolist(), product.check()) == ([7], [])


def test_the_real_ers_image_has_shorter_parameters_than_its_definition(imported, real):
    """CODA's definition takes 10,069 bytes for them, and the data sets to follow each other."""

    def counted(element, number):
        return array(element, f"int(/dsd[{number}]/num_dsr)")

    def number(width):
        return tag("Integer", says("ByteSize", width), says("NativeType", "int64"), format="ascii")

    descriptor = record(
        a=text(133), ds_offset=number(21), b=text(16), ds_size=number(21), c=text(16), num_dsr=number(11), d=text(10),
        dsr_size=number(11), e=text(41),
    )  # fmt: skip
    top = record(
        headers=text(2306),
        dsd=array(descriptor, 18),
        parameters=counted(record(time=text(12), rest=text(10057)), 2),
        grid=counted(record(time=text(13), line=LONG, lines=LONG, rest=text(500)), 8),
    )
    product = imported(top)(next(real.glob("SAR_IMP*")).read_bytes())
    assert (product["/grid[0]/line"], product["/grid/lines"].sum()) == (1, 9242)
    with pytest.warns(UserWarning, match="10069 against 2009"):
        product["/parameters[0]/time"]


def test_a_garbled_name_does_not_just_empty_a_data_set(imported):
    digits = tag("Integer", says("ByteSize", 2), says("NativeType", "int32"), format="ascii")
    descriptor = record(ds_name=text(1), ds_offset=digits, ds_size=digits, num_dsr=digits, dsr_size=digits)
    data_sets = {}
    for name in "ABC":
        row = f'index(/dsd, str(./ds_name) == "{name}")'
        data_sets[name.lower()] = array(WORD, f"if({row} != -1, int(/dsd[{row}]/num_dsr), 0)")
    opened = imported(record(mph=record(site=text(2), num_data_sets=digits), dsd=array(descriptor, 3), **data_sets))
    sound = b"KS 2" + b"A31 2 1 2" + b"B33 2 1 2" + b"C 0 0 0 0" + b"\0\5\0\6"
    assert ([opened(sound)[path].tolist() for path in ("/a", "/b", "/c")], opened(sound).check()) == (
        [[5], [6], []],
        [],
    )
    for garbled in (b"X31 2 1 2", b"a31 2 1 2", b" 31 2 1 2", b"B31 2 1 2", b"  0 0 0 0"):
        with pytest.warns(UserWarning, match="reads as empty"):
            assert not len(opened(sound.replace(b"A31 2 1 2", garbled))["/a"])
    assert opened(sound.replace(b"A", b"X"))["/b"].tolist() == [6]
    with pytest.warns(UserWarning, match="two descriptors"):
        opened(sound.replace(b"A", b"B"))["/b"]
    for letter, header in (b"K", "/mph"), (b"C", "/dsd"):
        (finding,) = opened(sound.replace(letter, b"\0")).check()
        assert f"{header} has zero bytes" in finding.message
