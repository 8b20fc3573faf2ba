"""`codetta check` on many files, and `codetta compare`."""

import json
import struct
import zipfile

import pytest

from tools.fuzzing.damage import data_set, put, record_starts


def test_folders_archives_and_files_that_do_not_open(run, sound, tmp_path):
    (tmp_path / "a.N1").write_bytes(sound)
    (tmp_path / "notes\x1b.txt").write_text("hello")
    with zipfile.ZipFile(tmp_path / "more.zip", "w") as archive:
        archive.writestr("cut.N1", sound[:30000])
    result = run("check", tmp_path, tmp_path / "gone.N1", "--json")
    reports = json.loads(result.stdout)
    assert result.exit_code == 1
    assert [(each["file"].removeprefix(f"{tmp_path}/"), each["format"], len(each["findings"])) for each in reports] == [
        ("a.N1", "sciamachy/ol2/v6.01", 0),
        ("more.zip/cut.N1", "sciamachy/ol2/v6.01", 1),
        ("notes\x1b.txt", None, 1),
        ("gone.N1", None, 1),
    ]
    assert reports[1]["findings"][0].keys() == {"severity", "path", "offset", "message"}
    text = run("check", tmp_path, "--quick").stdout
    assert "\x1b" not in text and text.endswith("3 files, 2 with errors\n")


def test_warnings_do_not_fail_but_nothing_to_check_does(run, orbit, tmp_path):
    result = run("check", orbit("v3.0"))
    assert result.exit_code == 0 and "1 warning" in result.stdout
    empty = run("check", tmp_path)
    assert empty.exit_code == 1 and "no files" in empty.stderr


def test_what_only_the_fallback_reads_is_said_to_be_so(run, sound, tmp_path):
    known, other, new = (tmp_path / name for name in ("known", "other", "new"))
    known.write_bytes(sound)
    other.write_bytes(sound.replace(b"SCI_OL__2P", b"SCI_OL-_2P", 1))
    new.write_bytes(sound.replace(b"2009_3/M", b"2009_3/N"))
    assert run("check", other).stdout.endswith("ok (envisat/product, a fallback: records were not checked)\n")
    assert run("compare", known, new).stdout.splitlines()[2].startswith("B: This file is an unknown revision")


@pytest.fixture
def compare(run, tmp_path):
    def compare(a, b, *options):
        for name, data in (("a", a), ("b", b)):
            (tmp_path / name).write_bytes(data)
        result = run("compare", tmp_path / "a", tmp_path / "b", "--json", *options)
        found = json.loads(result.stdout)["differences"]
        assert result.exit_code == bool(found)
        return [tuple(each.values()) for each in found]

    return compare


def test_one_changed_number_is_found_at_its_place(compare, sound):
    at = record_starts(sound, data_set(sound, "LIM_UV1_NO2"))[2] + 35 + 4
    other = put(sound, at, struct.pack(">f", 62))  # the second height, which is 61.5 km
    ((path, what, places, message),) = compare(sound, other)
    assert (path, what, places) == ("/lim_uv1_no2[2]/tangent_height[1]", "value", 1)
    assert message.startswith("61.5 in A, 62.0 in B") and "0.00806" in message
    chosen = "--path", "/lim_uv1_no2/tangent_height"
    assert compare(sound, other, *chosen, "--rtol", 0.0081) == []
    assert len(compare(sound, other, *chosen, "--rtol", 0.008)) == 1
    assert compare(sound, other, "--path", "/lim_uv1_no2[1]") == []


def test_across_revisions(compare, altered):
    old, new = (altered(lambda orbit: None, revision) for revision in ("spec-3i", "v3.0"))
    found = {(path, what) for path, what, _, _ in compare(old, new, "--path", "/clouds_aerosol")}
    assert found >= {("/clouds_aerosol/cl_top_pres", "only"), ("/clouds_aerosol/cl_frac_err", "unit")}
    assert compare(old, new, "--path", "/sph/decont") == [("/sph/decont", "only", 1, "only in B")]


def test_a_cut_file_is_compared_as_far_as_it_goes(compare, sound):
    found = compare(sound, sound[: data_set(sound, "LIM_CLOUDS").offset + 100])
    assert [(path.partition("[")[0], what) for path, what, _, _ in found] == [("/lim_clouds", "unreadable")]


ROWS = """
detect: true
fields: {n: uint8, rows: "row[n]"}
types: {row: {fields: {m: uint8, x: {type: "float64[m]", fill: -1}, big: int64}}}
"""


def rows(*lists, big=0):
    return bytes([len(lists)]) + b"".join(struct.pack(f">B{len(x)}dq", len(x), *x, big) for x in lists)


def test_lengths_fill_values_and_odd_numbers(compare, define):
    nan, inf, chosen = float("nan"), float("inf"), ("-D", define(ROWS))
    assert compare(rows([nan, inf, 0, -1]), rows([nan, inf, 0, -1]), *chosen) == []
    assert compare(rows([1], [2]), rows([1], [2], [3, 4]), *chosen) == [
        ("/n", "value", 1, "2 in A, 3 in B"),
        ("/rows", "shape", 1, "its shape is 2 in A, 3 in B"),
    ]
    assert compare(rows([1], [2, 3]), rows([1], [2, -1]), *chosen) == [
        ("/rows[1]/x[1]", "shape", 1, "has a value only in A")
    ]
    assert compare(rows([nan, inf, 1e308]), rows([1, 1, -1e308]), *chosen, "--rtol", 0.5)[0][:3] == (
        "/rows[0]/x[0]",
        "value",
        3,
    )
    assert compare(rows([], big=2**62), rows([], big=2**62 + 1), *chosen)[0][0] == "/rows[0]/big"


def test_wrong_usage(run, orbit):
    assert run("compare", orbit(), orbit(), "--rtol", "nan").exit_code == 2
    assert "Did you mean" in run("compare", orbit(), orbit(), "--path", "/limbb").stderr


def test_a_draft_is_not_written_under_the_extension_of_another_format(run, orbit, tmp_path):
    result = run("check", orbit(), "--draft", tmp_path / "draft.json")
    assert result.exit_code and "YAML" in result.stderr and not (tmp_path / "draft.json").exists()
