import gzip
import json
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

import codetta

GALLERY = Path(__file__).resolve().parents[2] / "examples/gallery"
REVISIONS = ["spec-2200-4", "spec-3i", "v3.0", "v5.01", "v6.01"]
PEERS = """
import sys, json, coda, harp
def read(file):
    product = coda.open(file)
    paths = "states/state_id", "nad_uv0_o3/vcd", "lim_uv0_o3/add_diag", "geolocation_limb/tangent_height"
    columns = {path: coda.fetch(product, path.split("/")[0], -1, path.split("/")[1]) for path in paths}
    nadir = harp.import_product(file, options="dataset=nad_uv0_o3")
    names = "datetime_start", "latitude", "longitude", "O3_column_number_density", "cloud_fraction"
    columns |= {name: nadir[name].data for name in names}
    return {name: [each is None or each.tobytes().hex() for each in column] for name, column in columns.items()}
print(json.dumps(list(map(read, sys.argv[1:]))))
"""


@pytest.mark.filterwarnings("error::UserWarning")
def test_coda_and_harp_read_the_same_from_subsets_of_all_revisions(orbit, coda, tmp_path):
    wholes, parts = [orbit(revision) for revision in REVISIONS], [tmp_path / revision for revision in REVISIONS]
    for whole, part in zip(wholes, parts):
        codetta.subset(whole, part, where=f'dsr_time < "{codetta.open(whole)["/states[2]/dsr_time"]}"')
    wholes.append(wholes[-1])
    parts.append(tmp_path / "emptied")
    names = "states,nad_uv0_o3,limb,geolocation_nadir,geolocation_limb,clouds_aerosol"
    codetta.subset(parts[-2], parts[-1], keep=names)
    files = subprocess.check_output(["dpkg", "-L", "harp"], text=True).split()
    env = {"CODA_DEFINITION": next(each for each in files if "ENVISAT_SCIAMACHY" in each)}
    checked = subprocess.run(["codacheck", "-D", env["CODA_DEFINITION"], *parts], capture_output=True, text=True)
    assert (checked.returncode, checked.stdout.split()) == (0, list(map(str, parts)))
    found = json.loads(coda(PEERS, *wholes, *parts, env=env))
    for whole, part in zip(found, found[len(wholes) :]):
        for name, values in part.items():
            assert 0 < len(values) < len(whole[name])
            assert values == whole[name][: len(values)]


def test_an_orbit_keeps_the_bytes_of_its_records(orbit, run, tmp_path):
    whole, out = orbit(ragged=True), tmp_path / "part.N1"
    done = run(
        "subset", whole, "--keep", "limb,geolocation_limb,states", "--where", "n_main > 0 and index() == 1", "-o", out
    )
    assert (done.exit_code, done.output) == (0, "")
    with codetta.open(whole) as old, codetta.open(out) as new:
        start, size = old.describe("/limb[1]").offset, old["/limb[1]/dsr_length"]
        assert out.read_bytes()[new.describe("/limb[0]").offset :] == whole.read_bytes()[start : start + size]
        assert new["/limb[0]/latitude"] == old["/limb[1]/latitude"]
        assert new["/dsd[ds_size > 0]/ds_name"].tolist() == ["STATIC_PARAM", "STATES", "GEOLOCATION_LIMB", "LIM_UV0_O3"]
        assert new["/dsd[ds_name == 'NAD_UV0_O3']/filename"].tolist() == ["NOT USED"]
        assert new.check() == []
    assert b"TOT_SIZE=%+021d<bytes>" % out.stat().st_size in out.read_bytes()
    assert b"NUM_DATA_SETS=+0000000004" in out.read_bytes()


def test_a_lost_join_is_a_warning(orbit, tmp_path):
    with pytest.warns(
        UserWarning, match="records of /lim_uv0_o3 have lost what they are joined to in /geolocation_limb"
    ):
        codetta.subset(orbit(), tmp_path / "part", keep=["limb", "states"])


def test_set_changes_just_those_bytes(orbit, run, tmp_path):
    whole, out = orbit(), tmp_path / "out"
    settings = ["/mph/abs_orbit=77", "/mph/proc_center=A=B", "/limb[index() == 1]/tangent_height[0]=99.5"]
    assert run("subset", whole, *(f"--set={each}" for each in settings), "-o", out).exit_code == 0
    expected = bytearray(whole.read_bytes())
    with codetta.open(whole) as old:
        at = old.describe("/limb[1]/tangent_height").offset
    expected[at : at + 4] = struct.pack(">f", 99.5)
    for line in (b"ABS_ORBIT=+00077", b'PROC_CENTER="A=B   "'):
        at = expected.index(line[:10])
        expected[at : at + len(line)] = line
    assert out.read_bytes() == expected


@pytest.mark.parametrize(
    "pattern",
    ["real/DOR*", "real/ASA_XCA*", "real/MER*", "gallery/*.sgy", "gallery/*.tlm", "gallery/*.PD0", "gallery/*.000"],
)
@pytest.mark.filterwarnings("ignore:.*passed over")
def test_keeping_everything_gives_the_same_bytes(shared, tmp_path, pattern):
    files = sorted(shared.glob(pattern))
    assert files
    for file in files:
        has_records = not file.name.startswith(("ASA", "MER"))
        with codetta.open(file, definitions=GALLERY) as product:
            path = {"DOR": "/mph/cycle", "ASA": "/mph/cycle", "MER": "/mph/cycle", "CYG": "/packets[1]/apid"}.get(
                file.name[:3], "/header/job" if file.suffix == ".sgy" else "/ensembles[0]/sensors/number"
            )
            same = {path: product[path]}  # so that the file is taken apart, and not just copied
        codetta.subset(
            file, tmp_path / "out", where="index() >= 0" if has_records else None, set=same, definitions=GALLERY
        )
        content = file.read_bytes()
        assert (tmp_path / "out").read_bytes() == (gzip.decompress(content) if file.suffix == ".gz" else content)


def test_checksums_follow_a_new_value(shared, tmp_path):
    whole, out = shared / "gallery/adp_rdi.000", tmp_path / "out"
    codetta.subset(whole, out, where="index() == 2", set={"/ensembles[:]/sensors/depth": 3.5}, definitions=GALLERY)
    content = out.read_bytes()
    assert sum(content[:-2]) % 65536 == int.from_bytes(content[-2:], "little")
    assert codetta.open(out, definitions=GALLERY)["/ensembles/sensors/depth"].tolist() == [3.5]


def test_segyio_reads_a_subset(shared, peer, tmp_path):
    whole = shared / "gallery/f3.sgy"
    codetta.subset(whole, tmp_path / "out", where="inline == 112", definitions=GALLERY)
    with peer("segyio").open(whole) as old, peer("segyio").open(tmp_path / "out") as new:
        assert np.array_equal(new.trace.raw[:], old.iline[112])


DIRECTORY = """
    fields:
      n: uint8
      entries: entry[n]
      total: {type: uint8, formula: "byte_sum(0, here())"}
    types:
      entry: {fields: {id: uint8, start: uint8, data: {type: "uint8[2]", at: start}}}
    checks: {few: len(entries) > 0}
"""
ENTRIES = bytes([3, 1, 8, 2, 10, 3, 12, 39, 11, 11, 22, 22, 33, 33])


def test_what_only_dropped_records_lead_to_goes_with_them(defined, tmp_path):
    codetta.subset(ENTRIES, tmp_path / "out", where="id != 2", format="t", definitions=defined(DIRECTORY))
    assert (tmp_path / "out").read_bytes() == bytes([2, 1, 6, 3, 8, 20, 11, 11, 33, 33])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "idd == 1"}, "no field 'idd'"),
        ({"where": "n == 1"}, "about no array of records"),
        ({"where": "data > 1"}, "data > 1: "),
        ({"where": "id > 9"}, r"expected len\(entries\) > 0"),
        ({"keep": "entry"}, "Did you mean 'entries'"),
        ({"set": {"/n": 2}}, "/entries: .* would be read wrongly"),
        ({"set": {"/total": 2}}, "/total: it would not be what its formula gives"),
        ({"set": {"/entries[0]/id": 256}}, r"/entries\[0\]/id: 256 does not fit"),
        ({"set": {"/entries[0]/id": None}}, "has no `fill`"),
        ({"set": {"/entries[7]/id": 1}}, r"/entries\[7\]/id: "),
        ({"set": {"/entries[0]": 1}}, "a record cannot be set"),
    ],
)
def test_refusals(defined, tmp_path, options, message):
    with pytest.raises(codetta.CodettaError, match=message):
        codetta.subset(ENTRIES, tmp_path / "out", format="t", definitions=defined(DIRECTORY), **options)
    assert not (tmp_path / "out").exists()


def test_a_count_that_is_shared_or_ambiguous_is_refused(defined, tmp_path):
    types = "\ntypes: {r: {fields: {id: uint8}}}"
    for fields, content in (
        ("{n: uint8, a: 'r[n]', b: 'uint8[n]'}", b"\2abcd"),
        ("{w: uint8, h: uint8, a: 'r[w * h]'}", b"\2\2abcd"),
    ):
        with pytest.raises(codetta.WriteError, match="would be read wrongly"):
            codetta.subset(
                content,
                tmp_path / "out",
                where="index() % 2",
                format="t",
                definitions=defined(f"fields: {fields}{types}"),
            )


def test_the_input_is_never_the_output(run, tmp_path):
    run("sample", file := tmp_path / "a.N1")
    before = file.read_bytes()
    (tmp_path / "link").symlink_to(file)
    for output in (file, tmp_path / "link"):
        done = run("subset", file, "--keep", "states", "-o", output)
        assert (done.exit_code, "is the input" in done.output) == (1, True)
    assert file.read_bytes() == before


def test_the_name_must_not_promise_another_format(orbit, run, tmp_path):
    assert run("subset", orbit(), "-o", tmp_path / "part.nc").exit_code == 2


def test_an_index_that_now_leads_to_another_record_is_a_warning(defined, tmp_path):
    text = """
        fields: {n: uint8, names: "name[n]", uses: "use[...]"}
        types:
          name: {fields: {letter: text(1)}}
          use: {fields: {number: uint8, word: {value: "names[number].letter"}}}
    """
    with pytest.warns(UserWarning, match="1 of the 2 records of /uses have lost what they are joined to in /names"):
        codetta.subset(b"\3abc\0\1", tmp_path / "out", where='letter != "b"', format="t", definitions=defined(text))
    assert (tmp_path / "out").read_bytes() == b"\2ac\0\1"


@pytest.mark.parametrize(
    "field",
    [
        "x: {type: uint8, scale: 'gains[index()]'}",
        "x: {fields: {y: {type: 'uint8[1]', scale: gain}}}, gain: {value: 'gains[index()]'}",
        "x: uint8, t: {value: 'cumsum(siblings().x)[index()]'}",
    ],
)
def test_values_that_change_with_their_place_are_told(defined, tmp_path, field):
    text = f"fields: {{gains: 'uint8[3]', rows: 'row[...]'}}\ntypes: {{row: {{fields: {{{field}}}}}}}"
    how = {"format": "t", "definitions": defined(text)}
    codetta.subset(bytes([1, 10, 100, 1, 2, 3]), tmp_path / "out", where="index() < 2", **how)
    with pytest.warns(UserWarning, match="2 of the 2 records .* depend on their position or their neighbours"):
        codetta.subset(bytes([1, 10, 100, 1, 2, 3]), tmp_path / "out", where="index() > 0", **how)


def test_a_gap_before_no_records_and_a_flag(defined, tmp_path):
    text = (
        "fields: {n: uint8, rows: {type: 'row[n]', at: 3}}\ntypes: {row: {fields: {x: {type: uint8, flags: {a: 0}}}}}"
    )
    how = {"format": "t", "definitions": defined(text)}
    with pytest.warns(UserWarning, match="no field holds"):
        codetta.subset(bytes([1, 0, 0, 5]), tmp_path / "out", where="x > 100", **how)
    assert (tmp_path / "out").read_bytes() == bytes(3)
    with pytest.raises(codetta.WriteError, match="a flag cannot be set alone"):
        codetta.subset(bytes([1, 0, 0, 5]), tmp_path / "out", set={"/rows[0]/x/a": 0}, **how)
