"""ESA's definitions as Debian carries them, with CODA as the judge of every value."""

import copy
import functools
import gc
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import codetta
from tools.generators import make_coda_product
from tools.generators.coda_xml import array, members, record, says, tag, variable, write
from tools.peers.compare_with_coda import Judge, leaf_paths

# The definitions that translate whole and in part, as in the table of docs/formats/coda.md.
COUNTS = {
    "ACE_FTS": (0, 2),
    "AEOLUS": (167, 0),
    "EARTHCARE": (5, 0),
    "ENVISAT_GOMOS": (29, 0),
    "ENVISAT_MIPAS": (55, 0),
    "ENVISAT_SCIAMACHY": (31, 0),
    "EPS": (30, 0),
    "ERS_GOME": (9, 0),
}
KINDS = ["Earthshine", "Calibration", "Sun", "Moon", "Dummy", "Unknown"]  # of the records of GOME-2
COMPARED = {
    "ACE_FTS": ["L2_ASCII_main/v2"],
    "AEOLUS": ["ALD_U_N_1B/v11", "ALD_U_N_2A/v8", "ALD_U_N_2B/v9", "AUX_MET_12/v0"],
    "EARTHCARE": ["ATL_NOM_0_/v0"],
    "ENVISAT_GOMOS": ["GOM_NL__0P/v0", "GOM_TRA_1P/v2", "GOM_NL__2P/v2"],
    "ENVISAT_MIPAS": ["MIP_NL__1P/v3", "MIP_NL__2P/v2", "MIP_FM2_AX/v2"],
    "ENVISAT_SCIAMACHY": ["SCI_NL__0P/v0", "SCI_NL__1P/v1", "SCI_KD1_AX/v0", "SCI_FM2_AX/v0"],
    "EPS": ["GOME_xxx_1B/v13", "IASI_xxx_1C/v11", "IASI_SND_02/v3", "GENERIC/v0"],
    "ERS_GOME": ["GOM.LVL13/v2", "GOM.LVL13_EXTRACTED/v1", "GOM.LVL21_EXTRACTED/v2"],
}


@pytest.fixture(scope="module", autouse=True)
def rare_collections():
    """As in the command: type trees are many small objects that stay, and searching them for garbage is slow."""
    before = gc.get_threshold()
    gc.set_threshold(200_000)
    yield
    gc.set_threshold(*before)


@pytest.fixture(scope="module")
def judge(coda, tmp_path_factory):
    if not shutil.which("cc") or not Path("/usr/include/coda.h").exists():
        pytest.skip("needs a C compiler and Debian's libcoda-dev")
    listed = subprocess.run(["dpkg", "-L", "harp"], capture_output=True, text=True, check=True).stdout.split()
    archives = {Path(name).stem.rpartition("-")[0]: Path(name) for name in listed if name.endswith(".codadef")}
    return functools.cache(lambda name: Judge([archives[name]], tmp_path_factory.mktemp(name)))


def definition(judge, name):
    return next(each for each in make_coda_product.definitions(judge.archives[0]) if each.id.endswith(f"/{name}"))


@pytest.mark.parametrize("name", COUNTS)
def test_how_many_translate_whole(judge, name):
    report = judge(name).report
    assert (len(report.whole), len(report.partial)) == COUNTS[name]
    assert {*report.whole, *report.partial} == {
        each.id for each in make_coda_product.definitions(*judge(name).archives)
    }


def test_the_command_lint_agrees(judge, run):
    result = run("lint", judge("ENVISAT_GOMOS").folder, judge("ERS_GOME").folder)
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize(("name", "product"), [(name, each) for name in COMPARED for each in COMPARED[name]])
def test_every_value_is_codas(judge, name, product):
    outcome = judge(name).compare_generated(definition(judge(name), product), seed=0)
    assert (outcome.format, outcome.differences, outcome.stops) == (f"coda/{name}/{product}", [], {})
    assert outcome.fields > 3 * len(outcome.empty)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_the_lines_of_a_file_are_codas(judge, tmp_path, end):
    line_end = tag("AsciiLineSeparator") + tag("Hidden")
    number = tag("Integer", tag("Mapping", string="*****", value=-1), says("ByteSize", 3), says("NativeType", "int16"))
    rows = array(record(x=number, rest=tag("AsciiLine"), end=line_end), "numelements(asciiline) - $n")
    content = record(
        header=array(record(line=tag("AsciiLine"), end=line_end), 'count(asciiline, str(., 1) == "#")'),
        rows=rows + says("BitOffset", "bitoffset(asciiline[$n])"),
    ) + variable("n", '$n = index(asciiline, index(.) > 0 && substr(5, 2, str(., 7)) == "a ")')
    own = Judge([write(tmp_path / "ACME-1.codadef", members({"P": content}, form="ascii"))], tmp_path)
    lines = ["#    a ", "#", "#    a", "", " 12  a ", "*****b", "-34"]
    (file := tmp_path / "lines").write_bytes("".join(line + end for line in lines).encode())
    outcome = own.compare(file, "coda/ACME/P/v1")
    assert (outcome.values, outcome.differences, outcome.stops) == (9, [], {})


def test_level_1b_records_take_their_shapes_from_their_states(judge, tmp_path):
    sciamachy = judge("ENVISAT_SCIAMACHY")
    file = make_coda_product.make(definition(sciamachy, "SCI_NL__1P/v1"), tmp_path, seed=1)
    assert sciamachy.compare(file).differences == []
    with codetta.open(file, definitions=sciamachy.folder) as product:
        shapes = set()
        for kind, name in enumerate(["nadir", "limb", "occultation"], 1):
            states = product[f"/states[mds_type == {kind}]"]
            expected = np.repeat(16 * states["intg_times"][:, 0], states["num_dsr"])[:3]
            assert [len(product[f"/{name}[{i}]/int_pmd"]) for i in range(3)] == expected.tolist()
            shapes.add(tuple(expected))
        assert any(len(set(lengths)) > 1 for lengths in shapes)
        assert "/monitoring" not in product


@pytest.mark.parametrize(
    ("right", "wrong", "finding"),
    [("float32", "int32", "kind"), ("type: uint32", "type: int32", "for CODA, but"), ("[12]", "[3, 4]", "indices")],
)
def test_the_comparison_notices_a_wrong_definition(judge, tmp_path, right, wrong, finding):
    gomos = judge("ENVISAT_GOMOS")
    spoilt = copy.copy(gomos)
    spoilt.folder = shutil.copytree(gomos.folder, tmp_path / "spoilt")
    for file in spoilt.folder.rglob("*.yaml"):
        file.write_text(file.read_text().replace(right, wrong))
    differences = spoilt.compare_generated(definition(gomos, "GOM_NL__2P/v2"), seed=0).differences
    assert any(finding in difference for difference in differences)


def test_a_cut_off_file_is_read_as_far_as_coda_reads_it(judge, tmp_path):
    gomos = judge("ENVISAT_GOMOS")
    file = make_coda_product.make(definition(gomos, "GOM_NL__2P/v2"), tmp_path)
    file.write_bytes(file.read_bytes()[:-50])
    outcome = gomos.compare(file)
    assert ([index for index, _ in outcome.stops.values()], outcome.differences) == ([2], [])


@pytest.mark.parametrize(("revision", "version"), [("v3.0", 2), ("v5.01", 3), ("v6.01", 4)])
def test_the_translated_level_2_product_reads_as_our_own(judge, orbit, revision, version):
    file, folder = orbit(revision, ragged=True), judge("ENVISAT_SCIAMACHY").folder
    own = codetta.open(file, definitions=folder)
    translated = codetta.open(file, f"coda/ENVISAT_SCIAMACHY/SCI_OL__2P/v{version}", folder)
    assert own.format == f"sciamachy/ol2/{revision}"
    held = 0
    for path in leaf_paths(translated._file.definition.root, ""):
        ours, theirs = own.read(path, raw=True), translated.read(path, raw=True)
        assert (np.shape(ours), np.asarray(ours).dtype) == (np.shape(theirs), np.asarray(theirs).dtype), path
        np.testing.assert_array_equal(np.ma.getmaskarray(ours), np.ma.getmaskarray(theirs), path)
        np.testing.assert_array_equal(np.ma.getdata(ours), np.ma.getdata(theirs), path)
        # Ours also masks fill values, of which CODA's definition knows nothing.
        converted = own[path], translated[path]
        known = ~np.ma.getmaskarray(converted[0])
        np.testing.assert_array_equal(*(np.ma.getdata(each)[known] for each in converted), path)
        held += bool(np.size(ours))
    assert held > 300


def test_the_moon_record_of_gome_2_is_longer_than_its_definition(judge):
    """It stores 278 K twelve bytes behind the place that Debian's definition gives to PDP_TEMP."""
    eps = judge("EPS")
    file = make_coda_product.make(definition(eps, "GOME_xxx_1B/v13"), eps.scratch)
    data = bytearray(file.read_bytes())
    with codetta.open(bytes(data), definitions=eps.folder) as product:
        sizes = [product[f"/MDR[{i}]/{name}/RECORD_HEADER/RECORD_SIZE"] for i, name in enumerate(KINDS[3:], 3)]
        dummy = product["/MDR[4]/Dummy"]
    start = len(data) - sum(map(int, sizes))
    data[start + 4 : start + 8] = (int(sizes[0]) + 12).to_bytes(4)
    data[start + 100 : start + 100] = bytes(12)
    with codetta.open(bytes(data), definitions=eps.folder) as product:
        assert product["/MDR[4]/Dummy"] == dummy
        with pytest.warns(UserWarning, match=r"/MDR\[3\]/Moon"):
            product["/MDR[3]/Moon/PDP_TEMP"]


@pytest.mark.parametrize(
    ("name", "product"),
    [("ENVISAT_GOMOS", "GOM_NL__2P/v2"), ("ENVISAT_MIPAS", "MIP_NL__1P/v3"), ("EPS", "IASI_SND_02/v3")],
)
def test_check_fails_where_codacheck_does(judge, name, product):
    file = make_coda_product.make(definition(judge(name), product), judge(name).scratch)
    sound = file.read_bytes()
    for data in (sound, sound + b"\0", sound + b"junk", sound[:-1]):
        file.write_bytes(data)
        theirs = subprocess.run(["codacheck", "-D", judge(name).archives[0], file], capture_output=True, text=True)
        with codetta.open(file, definitions=judge(name).folder) as opened:
            errors = [each for each in opened.check() if each.severity == "error"]
        assert bool(errors) == ("ERROR" in theirs.stdout) == (data != sound), (errors, theirs.stdout)


def test_translated_tests_give_the_verdicts_of_codaeval(judge):
    """`codacheck` does not run a definition's tests, so CODA evaluates those on the data sets and headers."""
    aeolus = judge("AEOLUS")
    chosen = definition(aeolus, "ALD_U_N_2B/v9")
    file = make_coda_product.make(chosen, aeolus.scratch)
    read = functools.partial(make_coda_product.read_xml, chosen.archive)
    expressions = {each.get("name"): each.text for each in read("tests.xml").iterfind("Test")}
    tests = []
    for field in read(f"products/{chosen.entry.get('id')}.xml").iterfind("Record/Field"):
        name = field.get("name")
        tests += [(test.get("id"), name, name) for test in field.iterfind("NamedTest")]
        for part in read(f"types/{field[0].get('id')}.xml").iterfind("Field") if name in ("mph", "sph") else ():
            found = [test.get("id") for test in part.iterfind("*/NamedTest") if "path" not in test.attrib]
            tests += [(test, f"{name}/{part.get('name')}", part.get("name")) for test in found]
    with codetta.open(file, definitions=aeolus.folder) as product:
        broken = " ".join(each.message for each in product.check())
    verdicts = set()
    for test, path, name in tests:
        command = ["codaeval", "-D", chosen.archive, f"at(/{path}, {expressions[test]})", file]
        verdicts.add(verdict := subprocess.run(command, capture_output=True, text=True).stdout.strip())
        assert verdict == ("false" if f"[test_{test}_{name}]" in broken else "true"), (test, path)
    assert (len(tests) > 8, verdicts) == (True, {"true", "false"})
