"""A data set whose descriptor has lost its name must not pass for an empty one."""

import warnings

import pytest

import codetta
from tools.fuzzing import damage
from tools.generators import make_orbit

SOUND = make_orbit.make("v6.01", 2, 1, True)


def renamed(old, new, data=SOUND):
    assert f'DS_NAME="{old:28}'.encode() in data
    return data.replace(f'DS_NAME="{old:28}'.encode(), f'DS_NAME="{new:28}'.encode())


def errors(data):
    return [each for each in codetta.open(data).check() if each.severity == "error"]


ROUTES = {
    "path": lambda product: product["/lim_uv0_o3[:]/vmr"],
    "alias": lambda product: product["/limb"],
    "in": lambda product: "/limb" in product,
    "describe": lambda product: product.describe("/limb"),
    "len": lambda product: product["/dsd[len(limb)]"],
    "size": lambda product: product["/dsd[size(limb)]"],
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", ["LIM_UV0_03", "", "lim_uv0_o3", "MPH", "LIMB", "STATES", "LIM_UV3_BRO", "OCC_PTH"])
def test_every_route_warns(route, name):
    with pytest.warns(UserWarning, match="reads as empty may not be, such as /lim_uv0_o3"):
        ROUTES[route](codetta.open(renamed("LIM_UV0_O3", name)))


@pytest.mark.parametrize("revision", make_orbit.REF_DOC)
@pytest.mark.parametrize("name", ["STATES", "STATIC_PARAM"])
def test_every_revision_warns_also_of_what_is_absent(revision, name):
    data = renamed(name, "X", make_orbit.make(revision, 1, 1, False))
    with pytest.warns(UserWarning, match="'X' of .* is not in the definition"):
        assert f"/{name}" not in codetta.open(data)


@pytest.mark.parametrize("other", ["STATES", "LIM_UV3_BRO", "OCC_PTH"])
def test_a_name_that_two_descriptors_have(other):
    data = renamed("LIM_UV0_O3", other)
    with pytest.warns(UserWarning, match=f"both named '{other}'"):
        assert f"/{other}" in codetta.open(data)
    with pytest.warns(UserWarning, match="two descriptors have its name"):
        codetta.open(data, "envisat/product")[f"/data/{other}"]
    (found,) = errors(data)
    assert "unique_name" in found.message


def test_the_fallback_keeps_a_data_set_without_a_name():
    product = codetta.open(renamed("STATES", ""), "envisat/product")
    assert len(product["/data/unnamed"]) == damage.data_set(SOUND, "STATES").size


@pytest.mark.parametrize("name", ["LIM_UV0_O3", "STATIC_PARAM"])
def test_a_descriptor_that_is_wiped(name):
    at = damage.data_set(SOUND, name).descriptor
    with pytest.warns(UserWarning, match="no descriptor leads to"):
        codetta.open(SOUND[:at] + b" " * 279 + SOUND[at + 279 :])[f"/{name}"]


def test_what_is_not_in_doubt_gives_no_warning():
    with warnings.catch_warnings(action="error"):
        assert "/states" in codetta.open(renamed("LIM_UV0_O3", "X"))
        for data in SOUND, SOUND[:30000], renamed("OCC_PTH", "X"):
            assert "/occ_pth" not in codetta.open(data)


def test_an_orbit_file(real):
    data = renamed("DORIS PRECISE ORBIT", "DORIS PRECISE 0RBIT", next(real.glob("DOR_VOR*")).read_bytes())
    with pytest.warns(UserWarning, match="such as /doris_precise_orbit"):
        codetta.open(data)["/doris_precise_orbit/x_pos"]
    (found,) = errors(data)
    assert "'DORIS PRECISE 0RBIT' of 204981 bytes is not in the definition" in found.message


@pytest.mark.parametrize("group", [None, "/limb"])
def test_xarray_warns(group):
    xarray = pytest.importorskip("xarray")
    with pytest.warns(UserWarning, match="such as /lim_uv0_o3"):
        xarray.open_dataset(renamed("LIM_UV0_O3", "X"), engine="codetta", group=group)


@pytest.mark.parametrize(
    "command",
    [
        ["find", "--where", "len(nad_uv0_o3) > 0"],
        ["collect", "--path", "/nad_uv0_o3", "--fields", "column", "-o", "out"],
        ["grid", "--path", "/nad_uv0_o3", "--field", "column", "-o", "out.nc"],
    ],
    ids=lambda command: command[0],
)
def test_a_run_over_many_files_fails_the_file(run, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.N1").write_bytes(renamed("NAD_UV0_O3", "NAD_UV0_03"))
    (tmp_path / "b.N1").write_bytes(SOUND)
    result = run(command[0], "a.N1", "b.N1", *command[1:])
    assert result.exit_code == 1 and "a.N1: /dsd[7]: the data set 'NAD_UV0_03'" in result.stderr, result.output
