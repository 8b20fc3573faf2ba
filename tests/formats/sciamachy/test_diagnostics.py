"""ADDDIAG with entries that no document knows: reading warns if they have moved the known ones, and only then."""

import itertools
import struct
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta
from tools.generators.edit_orbit import Orbit
from tools.generators.make_delivery import edit_limb
from tools.generators.make_orbit import f32

pytestmark = pytest.mark.long
NAME = "LIM_UV1_NO2"  # it has two main gases in v3.0
ENTRIES = ["dof", "information_content", "avk_diagonal", "number_density", "number_density_apriori", "to_vmr"]
ENTRIES += ["to_number_density", "avk", "avk[1]", "avk_vmr", "avk_nd"]
COMPUTED = ["number_density", "number_density_uncertainty", "number_density_apriori", "vmr_apriori"]
PATHS = ["addiag", *(f"addiag/{entry}" for entry in ENTRIES), *COMPUTED, "partial_column_apriori"]


def edited(edit, revision="v3.0", records=range(4), **options):
    """A product in which `edit` has made a new list of the numbers in some records' ADDDIAG."""
    orbit = Orbit(revision, states=1)
    sound = codetta.open(orbit.to_bytes())
    for i in records:
        stored = sound[f"/{NAME}[{i}]/add_diag"].tolist()
        numbers = edit(stored, int(sound[f"/{NAME}[{i}]/n_main"]))
        record = bytearray(orbit.sets[NAME][i][: -4 * len(stored) - 2] + struct.pack(">H", len(numbers)) + f32(numbers))
        struct.pack_into(">I", record, 12, len(record))
        orbit.sets[NAME][i] = bytes(record)
    return codetta.open(orbit.to_bytes(), **options)


def before_the_kernels(numbers, n):
    return numbers[: -2 * n * n] + [7.0] * n + numbers[-2 * n * n :]


def quietly(product, path):
    with warnings.catch_warnings(action="error"):
        return product[path]


@pytest.mark.parametrize("records", ["[2]", "[:]"])
@pytest.mark.parametrize("path", PATHS)
def test_all_that_may_have_moved_warns(records, path):
    with pytest.warns(UserWarning, match="avk_diagonal does not repeat") as said:
        edited(before_the_kernels)[f"/{NAME}{records}/{path}"]
    assert len(said) == 1


@settings(max_examples=20)
@given(st.floats(0, 1), st.integers(1, 60), st.sampled_from([0.0, 0.5, np.nan]), st.sampled_from(["v3.0", "v6.01"]))
def test_an_entry_anywhere_before_the_end_warns(share, length, value, revision):
    def edit(numbers, _):
        at = round(share * (len(numbers) - 1))
        return numbers[:at] + [value] * length + numbers[at:]

    with pytest.warns(UserWarning, match="avk_diagonal does not repeat"):
        edited(edit, revision, [1])[f"/{NAME}/addiag/avk"]


def test_what_has_not_moved_is_quiet_and_check_says_it_once():
    product = edited(before_the_kernels, records=[2])
    for path in ("/vmr", "/partial_column", "/add_diag", "[1]/addiag/avk", "[1]/number_density", "[3]/addiag/dof"):
        quietly(product, f"/{NAME}{path}")
    assert sum("avk_diagonal does not repeat" in finding.message for finding in product.check()) == 1


@pytest.mark.parametrize("revision", ["spec-3i", "v3.0", "v6.01"])
def test_entries_at_the_end_move_nothing(revision):
    sound, longer = edited(None, revision, []), edited(lambda numbers, n: numbers + [7.0] * n, revision)
    for path in ("addiag/avk_diagonal", "addiag/avk_vmr", "number_density"):
        assert quietly(longer, f"/{NAME}/{path}").tolist() == sound[f"/{NAME}/{path}"].tolist()


def test_a_kernel_of_nan_repeats_its_diagonal():
    assert np.isnan(quietly(edited(lambda numbers, _: [np.nan] * (len(numbers) + 1)), f"/{NAME}[0]/addiag/avk")).all()


def test_the_known_length_is_not_tested():
    assert quietly(edited(lambda numbers, _: [*numbers[:-1], 9]), f"/{NAME}[0]/addiag/avk[1, -1, -1]") == 9


def test_an_amendment_that_names_the_entry_ends_the_warning(tmp_path):
    (amendment := tmp_path / "mine.yaml").write_text(
        "language: 1\namends: sciamachy/ol2/*\nchanges:\n"
        "  diagnostics.avk: {at: short_length + 2 * profiles_length + 3 * n_main}\n"
    )
    product, path = edited(before_the_kernels, definitions=[amendment]), f"/{NAME}/addiag/avk"
    assert quietly(product, path).tolist() == edited(None, records=[])[path].tolist()


STORED = ENTRIES[:8]


def amended(folder, *changes):
    (file := folder / "mine.yaml").write_text(
        "language: 1\namends: sciamachy/ol2/v6.01\nchanges:\n" + "".join(f"  diagnostics.{each}\n" for each in changes)
    )
    return file


def with_entry(after, definition, unknown_after=None):
    """Record 0 has a new entry of n_main sevens. Record 1 is short, and has it if it belongs there. 2 is empty."""
    seen = itertools.count(-1)  # the ozone record comes first

    def edit(parts, counts):
        record = next(seen)
        parts[after] += f32([7] * counts["n_main"]) * (record != 1 or after != "avk_diagonal")
        if unknown_after:
            parts[unknown_after] += f32([8])
        for name in {1: STORED[3:], 2: STORED}.get(record, ()):
            parts[name] = b""
        parts["quality_flag"] = b"\xff" if record == 2 else b"\0"

    (file := definition.with_name("new.N1")).write_bytes(edit_limb(Orbit(states=1), edit).to_bytes())
    return codetta.open(file, definitions=[definition])


@pytest.mark.parametrize("after", STORED)
def test_a_new_entry_is_one_change(tmp_path, after):
    change = amended(tmp_path, f'resolution: {{type: "float32[n_main]", after: {after}}}')
    new, old = with_entry(after, change), edited(None, "v6.01", [])
    full, short, empty = (quietly(new, f"/{NAME}[{i}]/addiag") for i in range(3))
    for name in STORED:
        assert full[name].tolist() == old[f"/{NAME}[0]/addiag/{name}"].tolist()
    assert full["resolution"].tolist() == [7] * old[f"/{NAME}[0]/n_main"]
    assert new[f"/{NAME}[0]/addiag/full_length"] == new[f"/{NAME}[0]/n_ad"]
    assert short["avk_diagonal"].tolist() == old[f"/{NAME}[1]/addiag/avk_diagonal"].tolist()
    assert (short.get("resolution") is not None, short.get("avk")) == (after in STORED[:2], None)
    assert [value for value in empty.values() if value is not None] == []
    assert new.check() == []


def test_an_unknown_entry_beside_a_new_one_still_warns(tmp_path):
    change = amended(tmp_path, "resolution: {type: by_layer, after: to_vmr}")
    with pytest.warns(UserWarning, match="avk_diagonal does not repeat"):
        with_entry("to_vmr", change, "to_number_density")[f"/{NAME}[0]/addiag/avk"]


def test_the_new_formulas_are_shown(tmp_path, run):
    change = amended(tmp_path, "resolution: {type: by_layer, after: to_number_density}")
    n, file = with_entry("to_number_density", change)["/limb[0]/n_main"], tmp_path / "new.N1"
    formula = "short_length + 2 * profiles_length + 2 * n_main + n_main"
    assert f"At element `{formula}`" in run("doc", "sciamachy/ol2/v6.01", "-D", change).stdout
    said = " ".join(run("explain", file, "/limb[0]/addiag/avk", "-D", change).stdout.split())
    assert f"at: {formula} = {n + 3} + 2 * {n} + 2 * {n} + {n} = {6 * n + 3} elements" in said


@pytest.mark.parametrize(
    ("after", "changes"),
    [
        (
            "to_number_density",
            ["x: {type: by_layer, after: to_number_density}", "avk: {at: full_length - (n1 * n_main - 1) * n_main}"],
        ),
        (
            "avk_diagonal",
            ["x: {type: by_layer, after: avk_diagonal}", "short_length: {value: 2 + n_state_vec + n_main}"],
        ),
        (
            "avk_diagonal",
            ["x: {type: by_layer, at: 2 + n_state_vec}", "short_length: {value: 2 + n_state_vec + n_main}"],
        ),
        ("avk", ["x: {type: by_layer, at: full_length, when: n_ad > full_length}"]),
        ("avk", ["x: {type: by_layer, when: n_ad >= full_length + n_main}"]),
        ("avk", ['x: "float32[n_ad - full_length]"']),
        ("avk", ['x: "float32[...]"']),
    ],
)
def test_what_an_amendment_places_by_hand_stays_there(tmp_path, after, changes):
    new, old = with_entry(after, amended(tmp_path, *changes)), edited(None, "v6.01", [])
    assert quietly(new, "/limb[0]/addiag/avk_nd").tolist() == old["/limb[0]/addiag/avk_nd"].tolist()
    assert new["/limb[0]/addiag/x"].tolist() == [7] * old["/limb[0]/n_main"]
