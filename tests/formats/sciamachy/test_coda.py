"""Every stored field equals what CODA reads, and the overlays are the limb note's slices of it."""

import copy

import numpy as np
import pytest

import codetta
from tools.generators.edit_orbit import REVISIONS, Orbit
from tools.peers import conformance

# The generator's own orbits leave most data sets empty, so the last kind gives records to all.
KINDS = {
    "plain": lambda revision: Orbit(revision).to_bytes(),
    "ragged": lambda revision: Orbit(revision, ragged=True).to_bytes(),
    "filled": lambda revision: Orbit(revision, ragged=True, pixels=5).fill_all().to_bytes(),
}


@pytest.fixture(scope="module")
def judged(coda, tmp_path_factory):
    """The path of each orbit and CODA's answer, by revision and kind."""
    folder = tmp_path_factory.mktemp("coda")
    files = {(revision, kind): folder / f"{revision}-{kind}.N1" for revision in REVISIONS for kind in KINDS}
    for (revision, kind), file in files.items():
        file.write_bytes(KINDS[kind](revision))
    return dict(zip(files, zip(files.values(), conformance.ask("coda", files.values()))))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("revision", REVISIONS)
def test_every_field_equals_codas(judged, revision, kind):
    file, answer = judged[revision, kind]
    with codetta.open(file) as product:
        assert product.format == f"sciamachy/ol2/{revision}"
        assert list(conformance.differences(product, answer)) == []
    if kind == "filled":
        assert set(answer["names"]) - set(answer["values"]) == {"nad_profile_o3"}


def test_the_comparison_can_fail(judged):
    file, answer = judged["spec-3i", "ragged"]
    answer = copy.deepcopy(answer)
    values, leaves = answer["values"], answer["leaves"]
    values["mph"]["product"] = "x" + values["mph"]["product"][1:]
    values["states"][0]["dsr_time"] += 1e-6
    values["clouds_aerosol"][0]["cl_frac"] = float(np.float32(-99.99))
    values["nad_uv0_o3"][0]["temp_ref"] = float(np.nextafter(np.float32(values["nad_uv0_o3"][0]["temp_ref"]), 0))
    values["lim_uv0_o3"][0]["tangent_height"].pop()
    values["lim_uv0_o3"][1]["add_diag"] += [0.0] * 100
    values["lim_uv0_o3"][2]["main_species"][5][0]["vert_col"] *= 2
    leaves[0], leaves[1] = leaves[1], leaves[0]
    leaves[leaves.index(("/mph/cycle", "uint8", 0, ""))] = "/mph/cycle", "int8", 0, ""
    leaves[leaves.index(("/mph/delta_ut1", "double", 0, "s"))] = "/mph/delta_ut1", "double", 0, "ms"
    with codetta.open(file) as product:
        found = [line.split(":")[0] for line in conformance.differences(product, answer)]
    assert found == [
        "other fields, or another order",
        "/mph/product",
        "/mph/cycle",
        "/mph/delta_ut1",
        "/states/dsr_time",
        "/clouds_aerosol/cl_frac",
        "/nad_uv0_o3/temp_ref",
        "/lim_uv0_o3/tangent_height",
        "/lim_uv0_o3/main_species/vert_col",
        "/lim_uv0_o3/add_diag",
    ]


def by_the_limb_note(record):
    """The entries of ADDDIAG, taken off CODA's flat array one after another."""
    n, n1 = record["n_main"], record["n1"]
    shapes = {"dof": (), "information_content": (), "avk_diagonal": (record["n_state_vec"],)}
    shapes |= {"number_density": (n1, n), "number_density_apriori": (n1, n), "to_vmr": (n,), "to_number_density": (n,)}
    shapes |= {"avk": (n1, n, n)}
    flat = iter(record["add_diag"])
    entries = {name: np.fromiter(flat, float, int(np.prod(shape))).reshape(shape) for name, shape in shapes.items()}
    assert next(flat, None) is None
    return entries


@pytest.mark.parametrize(
    ("revision", "name", "gases"), [("v3.0", "lim_uv0_o3", 1), ("v3.0", "lim_uv1_no2", 2), ("v6.01", "lim_uv3_bro", 1)]
)
def test_adddiag_is_the_limb_notes_slices(judged, revision, name, gases):
    file, answer = judged[revision, "ragged"]
    records = answer["values"][name]
    assert {record["n1"] for record in records} == {gases}
    with codetta.open(file) as product:
        columns = product[f"/{name}[:]/addiag"]
        for i, record in enumerate(records):
            expected, ours = by_the_limb_note(record), product[f"/{name}[{i}]/addiag"]
            assert list(ours) == list(expected)
            for entry, value in expected.items():
                np.testing.assert_array_equal(ours[entry], value.astype(np.float32), strict=True)
                np.testing.assert_array_equal(np.ma.compressed(columns[entry][i]), value.ravel())
            for kernel, factor in (("avk_vmr", expected["to_vmr"]), ("avk_nd", expected["to_number_density"])):
                rescaled = np.diag(factor) @ expected["avk"] @ np.diag(1 / factor)
                np.testing.assert_allclose(product[f"/{name}[{i}]/addiag/{kernel}"], rescaled, rtol=1e-12)
            np.testing.assert_array_equal(product[f"/{name}[{i}]/number_density"], expected["number_density"][0])
            first_gas = [layer[0]["tang_vmr"] for layer in record["main_species"]]
            np.testing.assert_array_equal(product[f"/{name}[{i}]/vmr"], first_gas)
