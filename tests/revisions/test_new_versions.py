"""`codetta check --nearest` and `--draft`, and `codetta diff`."""

import json
import struct

import numpy as np
import pytest

import codetta
from tools.generators import make_orbit


def renamed(data, revision="v6.01"):
    return data.replace(make_orbit.REF_DOC[revision].encode().ljust(23), b"NEXT-ISSUE".ljust(23))


@pytest.fixture
def drafted(run, tmp_path):
    """`drafted(data)` gives the JSON report, the file and its draft."""

    def drafted(data, *options):
        file, draft = tmp_path / "new.N1", tmp_path / "draft.yaml"
        file.write_bytes(data)
        result = run("check", file, "--nearest", "--draft", draft, "--json", *options)
        report = json.loads(result.stdout)
        assert result.exit_code == bool(report["revisions"][0]["differences"])
        return report, file, draft

    return drafted


def test_if_only_ref_doc_changed_the_draft_works_as_it_is(altered, drafted):
    revision = "v5.01"  # which has relatives on both sides
    known = altered(lambda orbit: None, revision)
    report, file, draft = drafted(renamed(known, revision))
    assert report["revisions"][0] == {"format": f"sciamachy/ol2/{revision}", "differences": []}
    assert [bool(each["differences"]) for each in report["revisions"][1:]] == [True] * 4
    with codetta.open(file, definitions=[draft]) as new, codetta.open(known, definitions=[draft]) as old:
        assert (new.format, old.format) == ("sciamachy/ol2/draft-next-issue", f"sciamachy/ol2/{revision}")
        assert new.check() == []
        np.testing.assert_array_equal(new["/limb[0]/add_diag"], old["/limb[0]/add_diag"])
    with codetta.open(file.read_bytes().replace(b"NEXT", b"LAST"), definitions=[draft]) as other:
        assert other.format == "envisat/product"


def test_new_keys_data_sets_and_record_sizes(altered, resize, drafted):
    def change(orbit):
        header = orbit.specific_header().replace('DB_SERVER_VER="06.00"\n', 'DEPTH=+0012<km>\nMODE="a: #b "\n')
        orbit.specific_header = lambda: header.replace('"GOOD"', '"GOOD ENOUGH"')
        orbit.sets["NAD_UV10_IO"] = [b"iodine"]
        orbit.sets["STATES"] = [record + b"ab" for record in orbit.sets["STATES"]]
        resize(orbit, "LIM_UV", 4)
        resize(orbit, "LIM_CLOUDS", -2)

    report, file, draft = drafted(renamed(altered(change)))
    best = report["revisions"][0]
    assert best["format"] == "sciamachy/ol2/v6.01"
    expected = [
        "DB_SERVER_VER is missing",
        "'DEPTH=+0012<km>' after DECONT",
        "MODE=",
        "FITTING_ERROR_SUM is 7 bytes longer",
        "new data set 'NAD_UV10_IO' of 6 bytes",
        "state_record is 2 bytes longer",
        "limb_record is 4 bytes longer",
        "limb_cloud_record is 2 bytes shorter",
    ]
    assert len(best["differences"]) == len(expected)
    for words, difference in zip(expected, best["differences"]):
        assert words in difference["message"]

    with codetta.open(file, definitions=[draft]) as product:
        header = product["/sph"]
        assert (header["depth"], header["mode"], header["fitting_error_sum"]) == (12, "a: #b", "GOOD ENOUGH")
        assert product.describe("/sph/depth").unit == "km"
        assert bytes(product["/nad_uv10_io"]) == b"iodine"
        assert product["/nad_uv0_o3[0]/vcd[0]"] > 1e18
        assert product["/lim_uv3_bro[0]/extra"].tolist() == [1, 1, 1, 1]
        for path in ("/states[0]/state_id", "/lim_clouds[0]/m1"):
            with pytest.raises(codetta.DefinitionError, match="than in the one it extends"):
                product[path]
        assert {each.severity for each in product.check()} == {"warning"}


def test_a_key_in_a_spare_line_and_empty_data_sets_that_come_or_go(altered, drafted):
    def change(orbit):
        header = orbit.specific_header()[:-65] + "NEW_KEY=+0012\n" + " " * 50 + "\n"
        orbit.specific_header = lambda: header
        orbit.sets["NAD_NEW_XY"] = orbit.sets.pop("NAD_UV2_O3")

    report, file, draft = drafted(renamed(altered(change)))
    messages = [each["message"] for each in report["revisions"][0]["differences"]]
    expected = ["'NEW_KEY=+0012' after", "14 bytes shorter", "'NAD_NEW_XY' of 0 bytes", "'NAD_UV2_O3' is not listed"]
    assert all(words in message for words, message in zip(expected, messages, strict=True))
    with codetta.open(file, definitions=[draft]) as product:
        assert (product["/sph/new_key"], product.check()) == (12, [])


SONDE = """
family: magic == "SOND"
detect: magic == "SOND" and version <= 2
fields: {magic: text(4), version: uint16, value: int32}
"""


def test_any_format_gets_a_rule_of_its_own(define, drafted):
    base = define(SONDE, "acme/sonde/v1")
    _, file, draft = drafted(b"SOND" + struct.pack(">Hi", 7, -5), "-D", base)
    assert "detect: \"magic == 'SOND' and version == 7\"" in draft.read_text()
    with codetta.open(file, definitions=[base, draft]) as product:
        assert (product.format, product["/value"]) == ("acme/sonde/draft-7", -5)


def test_where_no_rule_can_be_made_the_draft_claims_no_file(define, drafted):
    base = define(SONDE.replace("version <= 2", "not bit(version, 2)"), "acme/sonde/v1")
    report, file, draft = drafted(b"SOND" + struct.pack(">Hi", 7, -5), "-D", base)
    assert not report["draft"]["detects"]
    with pytest.raises(codetta.UnknownFormatError):
        codetta.open(file, definitions=[base, draft])
    with codetta.open(file, report["draft"]["format"], [base, draft]) as product:
        assert product["/value"] == -5


def test_no_draft_replaces_a_file_or_shadows_a_known_revision(run, define, tmp_path):
    base, file, out = define(SONDE, "acme/sonde/v1"), tmp_path / "known", tmp_path / "out.yaml"
    file.write_bytes(b"SOND" + struct.pack(">Hi", 2, 0))
    known = run("check", file, "-D", base, "--draft", out)
    assert known.exit_code == 1 and "is recognised as acme/sonde/v1" in known.stderr and not out.exists()
    out.write_text("mine")
    taken = run("check", file, "-D", base, "--draft", out)
    assert taken.exit_code == 1 and "exists" in taken.stderr and out.read_text() == "mine"
    assert run("check", file, "--quick", "--nearest").exit_code == 2


OLD = """
fields: {n: uint8, rows: "row[n]", more: "row[2]"}
types:
  row:
    fields:
      a: uint8
      b: uint16
      c: {type: float32, unit: m}
      d: int8
      e: int8
      f: float32
"""


@pytest.mark.parametrize(
    ("change", "what", "name", "effect"),
    [
        ("row.z: {type: uint8, after: a}", "added", "z", "none"),
        ("row.b: {remove: true}", "removed", "b", "breaks"),
        ("row.a: {after: e}", "moved", "a", "none"),
        ("row.b: {type: uint32}", "retyped", "b", "differs"),
        ("row.b: {type: 'uint16[2]'}", "retyped", "b", "breaks"),
        ("row.b: {type: text(2)}", "retyped", "b", "differs"),
        ("row.b: {endian: little}", "retyped", "b", "none"),
        ("row.c: {unit: km}", "changed", "c", "differs"),
        ("row.d: {rename: x}", "renamed", "d", "breaks"),
        ("row.d: {rename: x, aliases: [d]}", "renamed", "d", "none"),
    ],
)
def test_diff(run, define, change, what, name, effect):
    files = "-D", define(OLD, "test/old"), "-D", define(f"extends: test/old\nchanges:\n  {change}", "test/new")
    report = json.loads(run("diff", "test/old", "test/new", "--json", *files).stdout)
    (found,) = report["changes"]
    assert (found["what"], found["paths"], found["effect"]) == (what, [f"/rows/{name}", f"/more/{name}"], effect)
    assert report["paths_still_work"] == (effect != "breaks")
    assert ("Not all paths" in run("diff", "test/old", "test/new", *files).stdout) == (effect == "breaks")


def test_diff_names_the_alias_that_is_lost(run, define):
    old = define("fields: {height: {type: uint8, aliases: [z]}}", "test/old")
    new = define("extends: test/old\nchanges: {height: {aliases: [h]}}", "test/new")
    assert run("diff", "test/old", "test/new", "-D", old, "-D", new).stdout.endswith("These do not: /z.\n")


def test_diff_of_the_bundled_revisions(run):
    def changes(a, b):
        report = json.loads(run("diff", f"sciamachy/ol2/{a}", f"sciamachy/ol2/{b}", "--json").stdout)
        return {(each["what"], each["paths"][0]) for each in report["changes"]}

    assert changes("spec-2200-4", "spec-3i") == {
        *(("removed", f"/sph/{mode}_fit_window_ir5") for mode in ("lim", "occ")),
        *(("added", f"/sph/{mode}_fit_window_pth") for mode in ("lim", "occ")),
    }
    assert changes("spec-3i", "v3.0") >= {
        ("added", "/sph/decont"),
        ("renamed", "/clouds_aerosol/cl_top_pres"),
        ("changed", "/nad_uv0_o3/vcd_err"),
    }
    assert "Did you mean" in run("diff", "sciamachy/ol2/v6.0", "sciamachy/ol2/v6.01").stderr
