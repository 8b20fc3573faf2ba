"""The command, the files that it writes, and archives that are damaged or made to do harm."""

import json
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

import codetta
from codetta.documents import yaml_parser
from tools.generators.coda_xml import (
    NAMESPACE,
    array,
    fields,
    integer,
    members,
    record,
    rule,
    says,
    tag,
    text,
    variable,
    write,
)

BYTE = integer()


def named(name):
    return tag("NamedType", id=name)


def simple():
    return members({"P": record(x=BYTE)}, {"P": rule((0, "P"))})


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def importing(run, tmp_path):
    def importing(files, *options):
        return run("import-codadef", write(tmp_path / "a.codadef", files), "-o", tmp_path / "out", *options)

    return importing


def test_the_report(importing, run, tmp_path):
    files = members({"P": record(x=BYTE), "Q": record(x=array(BYTE, "1 +")), "X": "", "Y": ""})
    for name in "XY":
        files["index.xml"] = files["index.xml"].replace(f'id="{name}" format="binary"', f'id="{name}" format="xml"')
    reason = "/x: cannot read the expression '1 +': expected a value, found the end"
    assert json.loads(importing(files, "--json").stdout) == {
        "whole": ["coda/ACME/P/v1"],
        "partial": {"coda/ACME/Q/v1": [reason]},
        "skipped": {"coda/ACME/X/v1": "its format is xml", "coda/ACME/Y/v1": "its format is xml"},
    }
    assert importing(files).stdout.splitlines() == [
        "coda/ACME/Q/v1 is translated in part:",
        f"  {reason}",
        "2 skipped: its format is xml",
        "1 whole, 1 in part, 2 skipped",
    ]
    assert run("lint", tmp_path / "out").exit_code == 0


def test_an_unpacked_folder_gives_the_same_files(importing, run, tmp_path):
    importing(simple())
    with zipfile.ZipFile(tmp_path / "a.codadef") as archive:
        archive.extractall(tmp_path / "unpacked")
    assert run("import-codadef", tmp_path / "unpacked", "-o", tmp_path / "again").exit_code == 0
    assert list(files_in(tmp_path / "out")) == ["ACME/P.v1.yaml"]
    assert files_in(tmp_path / "again") == files_in(tmp_path / "out")


def test_types_are_stated_once_and_opening_loads_only_those_it_needs(importing, tmp_path, monkeypatch):
    products = {f"P{i:03}": record(magic=text(4), head=named("head"), body=named(f"body{i // 2}")) for i in range(100)}
    types = {f"body{i}": record(says("Description", "long " * 500), x=array(BYTE, i + 1)) for i in range(50)}
    importing(members(products, {name: rule((0, name)) for name in products}, head=record(n=BYTE), **types))
    assert sum(content.count(b"\n  body7:") for content in files_in(tmp_path / "out").values()) == 1
    parse, with_types = yaml_parser.parse, []

    def spy(content, file, limits):
        with_types.extend([file.rpartition("/")[2]] * ("long long" in content))
        return parse(content, file, limits)

    monkeypatch.setattr(yaml_parser, "parse", spy)
    product = codetta.open(b"P003\1\2\3", definitions=tmp_path / "out")
    assert (product.format, product["/body/x"].tolist()) == ("coda/ACME/P003/v1", [2, 3])
    assert with_types == ["body1.yaml"]


def test_a_bundled_definition_wins_but_the_fallback_does_not(importing, tmp_path, orbit):
    importing(members({"P": record(x=text(7))}, {"P": rule((0, "PRODUCT="))}))
    content, folder = orbit().read_bytes(), tmp_path / "out"
    assert codetta.open(content, definitions=folder).format == "sciamachy/ol2/v6.01"
    assert codetta.open(content, "coda/ACME/P/v1", folder)["/x"] == "PRODUCT"
    assert codetta.open(content.replace(b"SCI_OL__2P", b"ABC_OL__2P"), definitions=folder).format == "coda/ACME/P/v1"


def test_importing_again_replaces_its_own_files_and_no_others(importing, tmp_path):
    importing(members({"Old": record(x=BYTE)}))
    (tmp_path / "out" / "mine.yaml").write_text("mine")
    assert importing(simple()).exit_code == 0
    assert sorted(files_in(tmp_path / "out")) == ["ACME/P.v1.yaml", "mine.yaml"]
    (tmp_path / "out" / "ACME" / "mine.yaml").write_text("mine")
    before = files_in(tmp_path / "out")
    result = importing(members({"New": record(x=BYTE)}))
    assert (result.exit_code, "mine.yaml is not from an import" in result.stderr) == (1, True)
    assert files_in(tmp_path / "out") == before


def test_a_bad_archive_among_good_ones_leaves_nothing(run, tmp_path):
    good = write(tmp_path / "a.codadef", simple())
    (tmp_path / "b.codadef").write_bytes(good.read_bytes()[:200])
    for other, cause in [("b.codadef", "expected a .codadef"), ("a.codadef", "given twice"), ("none", "No such file")]:
        result = run("import-codadef", good, tmp_path / other, "-o", tmp_path / "out")
        assert (result.exit_code, cause in result.stderr) == (1, True)
        assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("member", "content"), [("products/P.xml", "<"), ("types/t.xml", "<"), ("products/P.xml", "")])
def test_damage_is_named_and_loses_no_earlier_translation(importing, tmp_path, member, content):
    files = members({"P": record(x=named("t")), "Q": record(x=BYTE)}, t=record(y=BYTE))
    importing(files)
    before = files_in(tmp_path / "out")
    result = importing({name: xml for name, xml in (files | {member: content}).items() if xml})
    assert (result.exit_code, "coda/ACME/P/v1" in result.stderr, member in result.stderr) == (1, True, True)
    assert files_in(tmp_path / "out") == before


def test_skips_and_faults_are_named(importing):
    files = members({"P": record(n=BYTE, N=BYTE), "Q": "", "R": record(x=array(BYTE, "int(../typo)"))})
    del files["products/Q.xml"]
    result = importing(files)
    assert result.exit_code == 0
    assert "coda/ACME/P/v1 is skipped: the fields n and N have one name" in result.stdout
    assert "coda/ACME/Q/v1 is skipped: the archive lacks products/Q.xml" in result.stdout
    assert "coda/ACME/R/v1 has faults that stop CODA too" in importing(files, "--json").stderr


def test_namesakes_are_named_after_their_owners(importing, tmp_path):
    types = {"nadir": record(rows=array(record(a=BYTE), 2)), "limb": record(rows=array(record(b=BYTE), 2))}
    importing(members({"P": record(x=named("nadir"), y=named("limb"))}, **types))
    assert b"limb_rows[2]" in files_in(tmp_path / "out")["ACME/P.v1.yaml"]


ENTITIES = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(10))
INDEX = simple()["index.xml"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"index.xml": f'<!DOCTYPE x [<!ENTITY e0 "ha">{ENTITIES}]>' + INDEX.replace("ACME", "&e10;")}, "DOCTYPE"),
        ({"index.xml": INDEX[:-5]}, "not valid XML"),
        ({"index.xml": "<html/>"}, "expected a CODA definition"),
        ({"index.xml": INDEX.replace('"ACME"', '"../../up"')}, "expected a name"),
        ({"index.xml": INDEX.replace('name="P"', 'name="/P"')}, "expected a name"),
        ({"index.xml": INDEX.replace('version="1"', 'version="1/../2"')}, "cannot be a version"),
        ({"products/P.xml": " " * 2**25}, "definition_bytes"),
        (members({"P": "<Array>" * 5000 + "</Array>" * 5000}), "nesting"),
        (members({"P": named("t0")}, **{f"t{i}": record(x=named(f"t{i + 1}")) for i in range(500)}), "nesting"),
        (
            members(
                {"P": named("t0")},
                **{f"t{i}": record(**dict.fromkeys("abcdefgh", named(f"t{i + 1}"))) for i in range(12)},
            ),
            "definition_fields",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_harmful_archive_is_refused(importing, tmp_path, change, cause):
    result = importing(simple() | change)
    assert result.exit_code == 1
    assert cause in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a.codadef"]


def test_no_file_outside_an_unpacked_folder_is_read(run, tmp_path):
    outside = tmp_path / "outside.xml"
    outside.write_text(tag("Record", fields(secret=BYTE), format="binary", xmlns=NAMESPACE))
    for name, content in members({"P": record(a=named("../../outside"), b=named("link"))}).items():
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / name).write_text(content)
    (tmp_path / "in" / "types").mkdir()
    (tmp_path / "in" / "types" / "link.xml").symlink_to(outside)
    report = json.loads(run("import-codadef", tmp_path / "in", "-o", tmp_path / "out", "--json").stdout)
    assert len(report["partial"]["coda/ACME/P/v1"]) == 3
    assert b"secret" not in files_in(tmp_path / "out")["ACME/P.v1.yaml"]


DOUBLING = "".join(
    variable(f"v{n}", f"for i = 0 to 999999 do $v{n}[i] = $v{n + 1}[i] * $v{n + 1}[i]", 10**6) for n in range(15)
) + variable("v15", "for i = 0 to 999999 do $v15[i] = int(/a)", 10**6)


@pytest.mark.parametrize(
    ("count", "variables", "cause"),
    [
        ("(" * 5000 + "1" + ")" * 5000, "", "nested too deeply"),
        ("1" + "+1" * 5000, "", "nested too deeply"),
        ("abs(" * 60 + "int(../a)" + ")" * 60, "", "nesting"),
        ("9" * 5000, "", "expected a value"),
        ("$a", variable("a", "$a = $b") + variable("b", "$b = $a"), "depends on itself"),
        ("$v0[0]", DOUBLING, "grows too long"),
    ],
    ids=range(6),
)
def test_a_harmful_expression_is_reported(importing, run, tmp_path, count, variables, cause):
    result = importing(members({"P": record(a=BYTE, x=array(BYTE, count)) + variables}), "--json")
    assert cause in json.loads(result.stdout)["partial"]["coda/ACME/P/v1"][0]
    assert run("lint", tmp_path / "out").exit_code == 0


def test_a_type_that_contains_itself(importing):
    result = importing(members({"P": record(a=BYTE, t=named("t"))}, t=record(again=named("t"))), "--json")
    assert json.loads(result.stdout)["partial"] == {"coda/ACME/P/v1": ["/t/again: the type t contains itself"]}


AWKWARD = [
    "$field",
    "${x}",
    "1e6",
    "010",
    "0o7",
    "null",
    "a: b",
    "# c",
    "{[",
    "'\"",
    "&a *a !t",
    "\x85\u2028",
    "~",
    "%",
]


@given(st.lists(st.sampled_from(AWKWARD) | st.text(st.characters(min_codepoint=32, max_codepoint=0x2FFF)), min_size=1))
def test_descriptions_and_units_stay_text(importing, tmp_path, words):
    written = " ".join(words)
    described = integer("uint8", says("Description", written), says("Unit", words[0]))
    assert importing(members({"P": record(x=named("text"))}, text=record(y=described))).exit_code == 0
    description = codetta.open(b"\1", "coda/ACME/P/v1", tmp_path / "out").describe("/x/y")
    assert (description.doc, description.unit) == (" ".join(written.split()), words[0].strip())


SOUND = members(
    {
        "P": record(
            n=BYTE,
            rows=array(array(named("t"), "$m[index(.)]"), "int(../n)") + says("Available", "int(./n) > 0"),
            u=tag("Union", says("FieldExpression", "int(:/k) % 2"), fields(a=named("t"), b=text("int(/n)"))),
            z=integer("int16", tag("Conversion", numerator=1, denominator=16)) + says("BitOffset", "8 * int(./n)"),
        )
        + variable("m", "for i = 0 to int(/n) - 1 do $m[i] = if(i > 0, $m[i - 1], 0) + 1", "int(/n)")
    },
    {"P": rule((0, "\\002"))},
    t=record(says("BitSize", "8 * int(./k)"), k=BYTE, when=tag("Time", timeformat="binary_eps_datetime")),
)
SWAPS = [
    *(("int(", new) for new in ("float(", "str(", "index(", "exists(", "byteoffset(", "bytes(", "-int(")),
    *(("/n", new) for new in ("/rows", "/u", "/z", "/..", "/n[0]", "/u/a/k", "/rows[0][0]/k", "")),
    *(("8", new) for new in ("0", "-8", "3", "1.5", "99999999999999999999", '"a"', "true")),
    *(("1", new) for new in ("0", "i", "$m[0]", "$m", "nan")),
    *(("Integer>", new) for new in ("Raw>", "Float>", "Text>")),
    ("binary", "ascii"),
    ("BitSize>", "ByteSize>"),
    ("index(.)", "index(..)"),
]


@given(st.lists(st.tuples(st.sampled_from(sorted(SOUND)), st.sampled_from(SWAPS), st.integers(0, 5)), max_size=6))
def test_whatever_is_written_passes_lint(importing, run, tmp_path, changes):
    files = dict(SOUND)
    for name, (old, new), skipped in changes:
        *before, after = files[name].split(old, skipped + 1)
        if before:
            files[name] = files[name].replace(old, new) if ">" in old else old.join(before) + new + after
    result = importing(files, "--json")
    if result.exit_code == 0 and not json.loads(result.stdout)["skipped"]:
        assert run("lint", tmp_path / "out").exit_code == 0
    assert changes or json.loads(result.stdout)["whole"]
