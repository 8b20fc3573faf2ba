"""How `compare` pairs the products and records of two folders, and what it says of them."""

import gc
import gzip
import shutil
import tarfile
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codetta
from codetta.catalogue.registry import registry
from codetta.deliveries.changed_fields import Versions
from codetta.deliveries.partners import same_records
from tools.generators import make_bremen


def test_equal_versions(deliver, compared):
    found = compared(deliver("old"), deliver("new"))
    assert (found["status"], found["pairs"], found["changes"]) == (0, 4, [])


def test_products_pair_by_identity_and_not_by_name(deliver, compared):
    old, new = deliver("old", orbits=[1, 2, 3]), deliver("new", orbits=[2, 3, 4])
    (new / "new-4.bin").rename(new / "old-1.bin")
    shutil.copy(new / "new-3.bin", new / "twice.bin")
    (new / "README").write_text("hello")
    found = compared(old, new)
    assert (found["status"], found["pairs"], found["changes"]) == (1, 1, [])
    assert [[Path(file).name for file in found[side]["unpaired"]] for side in ("old", "new")] == [
        ["old-1.bin", "old-3.bin"],
        ["new-3.bin", "old-1.bin", "twice.bin"],
    ]
    assert len(found["unread"]) == 1 and "README" in found["unread"][0]["file"]


def test_without_an_identity_they_pair_by_name(deliver, compared, tmp_path):
    (amendment := tmp_path / "more.yaml").write_text("{language: 1, amends: test/scans, identity: {orbit: null}}")
    for side, orbits in ("old", (1, 2)), ("new", (1, 3)):
        for month, orbit in enumerate(orbits):
            file = deliver(side, orbits=[orbit]) / f"{side}-{orbit}.bin"
            (folder := file.parent / str(month)).mkdir()
            (folder / ("a.bin.gz" if side == "new" else "a.bin")).write_bytes(gzip.compress(file.read_bytes()))
            file.unlink()
    found = compared(tmp_path / "old", tmp_path / "new", "-D", amendment)
    assert found["pairs"] == 2 and found["fields"]["/orbit"]["changed"] == 1


def test_an_identity_is_linted(tmp_path):
    text = "{language: 1, format: a/b, fields: {x: 'uint8[2]'}, identity: {first: %s}}"
    for expression, words in ("x", "single values"), ("y", "'y'"):
        (path := tmp_path / f"{expression}.yaml").write_text(text % expression)
        with pytest.raises(codetta.DefinitionError, match=words):
            codetta.open(b"ab", "a/b", [path])


def test_the_bundled_identities_are_single_values():
    known = registry((), None)
    parts = [(each, each.spec.section("identity")) for each in map(known.definition, known.formats)]
    kinds = [each.term(section, label).kind for each, section in parts for label in section]
    assert len(kinds) > 20 and not any(kind.dims or kind.record for kind in kinds)


def test_the_figures_of_a_line(deliver, compared):
    def change(product):
        for name in "day", "night":
            for i, scan in enumerate(product[name]):
                scan["pressure"] *= [1, 1.08, 1.1, 1.12][i % 4]
                scan["counts"] += 3
                scan["angles"][0] = -999

    found = compared(deliver("old"), deliver("new", change))
    pressure, counts, angles = (found["fields"][f"/*/{name}"] for name in ("pressure", "counts", "angles"))
    assert (found["status"], len(found["changes"]), found["mistakes"]) == (1, 3, {})
    assert pressure["message"] == "75% of 192 changed; ratio 1.1 ± 0.02"
    assert counts["difference"] == {"median": 3, "spread": 0}
    assert angles["missing"] == {"old": 0, "new": 0.25} and angles["message"] == "missing 0% in old, 25% in new"
    assert "/*/pressure" not in compared(*(deliver(*x) for x in (["old"], ["new", change])), "--rtol", 0.11)["fields"]


@pytest.mark.parametrize("options", [(), ("--path", "/day/kernel")])
@pytest.mark.parametrize("lost_in_old", [slice(0), slice(20, 22)])
def test_records_pair_by_time(deliver, compared, options, lost_in_old):
    old = deliver("old", lambda product: product["day"].__delitem__(lost_in_old))
    found = compared(old, deliver("new", lambda product: product["day"].__delitem__(slice(3, 5))), *options)
    assert set(found["fields"]) - {"/n_day"} == {"/day"}
    assert found["fields"]["/day"]["compared"] == 4 * (22 - len(range(24)[lost_in_old]))


@given(st.lists(st.tuples(*[st.lists(st.integers(0, 3), max_size=6)] * 2), min_size=1, max_size=3))
def test_same_records_against_a_search(rows):
    old, new = (np.array([row[side] + [np.nan] * (6 - len(row[side])) for row in rows], float) for side in (0, 1))
    for (a, b), places in zip(rows, same_records(old, new)):
        expected = [([j for j, y in enumerate(b) if y == x] + [-1] * 6)[a[:i].count(x)] for i, x in enumerate(a)]
        assert places.tolist() == expected + [-1] * (6 - len(a))


def test_times_may_differ_a_little():
    assert same_records(np.array([0.0, 4, 8, 12]), np.array([4.1, 6, 11.9, np.nan])).tolist() == [-1, 0, -1, 2]


def test_a_damaged_file_and_a_wrong_path(deliver, compared, run, definition):
    old, new = deliver("old"), deliver("new")
    (new / "new-2.bin").write_bytes((new / "new-2.bin").read_bytes()[:-10])
    found = compared(old, new)
    assert (found["status"], found["changes"]) == (1, [])
    assert [each["reason"].split(": ")[:2] for each in found["unread"]] == [["/image", "cannot be read in new"]]
    assert "Did you mean" in run("compare", old, new, "-D", definition, "--path", "/nigth").stderr


def test_archives_on_workers_give_the_same(deliver, compared, run, definition, tmp_path):
    pytest.importorskip("distributed")
    folders = deliver("old"), deliver("new", scatter=0.05)
    for folder in folders:
        with tarfile.open(f"{folder}.tar.gz", "w:gz") as archive:
            archive.add(folder, "files")
    there = compared(*(f"{folder}.tar.gz" for folder in folders), "--workers", 1)
    assert there["changes"] == compared(*folders)["changes"] != []


def test_memory_is_flat_in_the_number_of_files(deliver, compared, monkeypatch):
    take, held = Versions._take, []

    def measured(self, *answer):
        take(self, *answer)
        if self.pairs == 1:  # the definition is built by now
            tracemalloc.start()
        if self.pairs in (6, 26):
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])

    monkeypatch.setattr(Versions, "_take", measured)
    try:
        compared(*(deliver(name, orbits=range(26), scatter=0.05) for name in ("old", "new")), "--path", "/day/kernel")
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < 20 * 2000  # keeping the kernels would take 17,000 bytes a pair


def test_a_revision_with_a_new_field_a_unit_and_a_warning(deliver, compared, tmp_path):
    (revision := tmp_path / "second.yaml").write_text(
        """
        language: 1
        format: test/scans2
        extends: test/scans
        detect: peek(0, 4) == "SCA2"
        fields: {more: uint8}
        changes:
          scan.error: {unit: "1", requires: {large: {rule: error_is_large, severity: warning, message: it is small}}}
          scan.error_is_large: {value: false}
        """
    )
    old, new = (
        deliver("old"),
        deliver("new", lambda product: [x.update(error=x["error"] / 100) for x in product["day"]]),
    )
    for file in new.iterdir():
        file.write_bytes(b"SCA2" + file.read_bytes()[4:] + b"\1")
    found = compared(old, new, "-D", revision)
    assert found["mistakes"] == {"/day/error": "factor"} and found["new"]["formats"] == {"test/scans2": 4}
    assert found["fields"]["/night/error"]["message"] == "the unit is '' in old, '1' in new"
    assert found["fields"]["/more"]["message"] == "only in new"
    assert len(found["warnings"]) == 4 and found["warnings"][0]["reason"].endswith("in new: it is small")


def test_a_stored_definition_may_lack_the_fields_of_a_bundled_identity(run, tmp_path):
    (amendment := tmp_path / "less.yaml").write_text(
        "{language: 1, amends: iup/limb-profile, changes: {limb_header.profile_index: {remove: true}}}"
    )
    (folder := tmp_path / "files").mkdir()
    make_bremen.limb_profile().write(folder / "a.dat")
    assert run("compare", folder, folder, "-D", amendment).stdout.endswith(
        "1 pair: 0 changed fields, 0 likely mistakes\n"
    )
