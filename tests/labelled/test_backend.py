import gzip
import io
import os
import pickle
import shutil
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import codetta
from codetta.labelled.backend import CodettaBackend
from codetta.reader import decode
from tools.generators import make_bremen

NAN = np.nan
# pandas 2 takes equal times in two units for different.
AS_WRITTEN = {"decode_times": xr.coders.CFDatetimeCoder(time_unit="us"), "decode_timedelta": False}


@pytest.fixture
def casts(buoy):
    def casts(file=None, group="casts", **options):
        return xr.open_dataset(file or buoy.file(), engine="codetta", group=group, definitions=buoy.yaml, **options)

    return casts


def assert_survives_netcdf(dataset, folder):
    dataset.to_netcdf(folder / "copy.nc")
    xr.testing.assert_equal(xr.load_dataset(folder / "copy.nc", **AS_WRITTEN), dataset.compute())


def test_values_of_every_type(casts):
    found = casts()
    assert_array_equal(found.time, np.array(["2020-01-01T00:01", "2020-01-01T00:01", "NaT"], "datetime64[us]"))
    assert found.name.values.tolist() == ["first", "=1+1", 'é,"\n']
    assert_array_equal(found.fish, [255, NAN, 1])
    assert_array_equal(found.big, [1, NAN, -(2**53)])
    assert_array_equal(found.salt, [[4, NAN, 9], [6, NAN, NAN], [NAN] * 3])
    assert_array_equal(found.extra, [[NAN, NAN], [0, 255], [NAN, NAN]])
    assert_array_equal(found.bursts_samples[:, 0], [[1, 2], [NAN, NAN], [3, NAN]])
    assert_array_equal(found.echo, [[1, 2]] * 3)
    assert (found.k.dtype, found.word_ok.dtype) == (np.uint8, bool)
    assert not {"length", "sealed"} & set(found.variables)


def test_a_missing_condition_is_false_and_says_so(casts):
    found = casts()
    assert found.busy.values.tolist() == [True, False, False]
    assert found.busy_known.values.tolist() == [True, False, True]
    assert found.isel(time=found.busy).sizes["time"] == 1


def test_text_goes_on_after_a_zero_byte(buoy, casts, tmp_path):
    found = casts(buoy.file([buoy.plain | {"name": "a\0b"}, buoy.plain]))
    assert found.name.values.tolist() == ["a\ufffdb", "a"]
    assert_survives_netcdf(found, tmp_path)


def test_an_integer_that_a_float_cannot_hold_is_refused(buoy, casts):
    found = casts(buoy.file([buoy.plain | {"big": 2**53 + 1}]))
    with pytest.raises(codetta.LimitError, match="9007199254740993.*Parquet"):
        found.big.load()


def test_dimensions_and_attributes(casts):
    found = casts(group="/DIVES")
    assert {"time", "north", "east", "depth"} <= set(found.coords)
    assert found.salt.dims == found.salt_error.dims == found.depth.dims == ("time", "level")
    assert found.sharp.dims == ("time", "sharp_axis")
    assert found.blur.dims == ("time", "k_axis", "k_axis_2")
    assert found.salt.attrs == {"units": "g/kg", "uncertainty": "salt_error", "ancillary_variables": "salt_error"}
    assert found.fish.attrs == {"long_name": "How many fish were seen", "comment": "Most were small."}
    assert found.north.attrs == {"standard_name": "latitude", "units": "degrees_north"}
    flags = {name: {key: np.asarray(value).tolist() for key, value in found[name].attrs.items()} for name in found}
    assert flags["mode"] == {"flag_values": [0, 1], "flag_meanings": "drift dive"}
    assert flags["word"] == {
        "flag_masks": [1, 6, 6, 128],
        "flag_values": [1, 0, 6, 128],
        "flag_meanings": "ok grade_poor grade_very_good top",
    }
    assert (found.attrs["format"], found.attrs["title"]) == ("acme/buoy", "The casts.")


def test_axes_of_one_name_and_different_lengths_part(define):
    fields = """
  a: {type: "uint8[2]", dims: [x]}
  b: {type: "uint8[3]", dims: [x]}
  c: {type: "uint8[2, 2]", dims: [x, x]}
  d: {type: "uint8[3]", uncertainty: e}
  e: uint8[3]
  f: {type: "uint8[1, 1]", dims: [a, g]}
  g: {type: "uint8[1]", dims: [g]}
"""
    file, yaml = define(fields, bytes(17))
    found = xr.open_dataset(file, engine="codetta", definitions=[yaml])
    dims = {"a": "x", "b": "x_2", "c": "x x_3", "d": "d_axis", "e": "d_axis", "f": "a_axis g", "g": "g"}
    assert {name: " ".join(variable.dims) for name, variable in found.variables.items()} == dims


@pytest.mark.parametrize("group", ["casts", "casts[1]", "casts[k > 9]", "casts/bursts", "casts[:]/blur", "header", "/"])
def test_it_writes_to_netcdf_as_it_is(casts, group, tmp_path):
    with warnings.catch_warnings(action="error", category=xr.SerializationWarning):
        assert_survives_netcdf(casts(group=group), tmp_path)


@settings(max_examples=25)
@given(st.data())
def test_any_part_equals_that_part_of_the_whole(buoy, casts, data):
    written = data.draw(buoy.any_casts.filter(len))
    file = buoy.file(written)
    whole = casts(file).load()
    width = max(len(cast["salt"]) for cast in written)
    salt = [cast["salt"] + [None] * (width - len(cast["salt"])) for cast in written]
    assert_array_equal(whole.salt, np.array(salt, float))
    index = {}
    for dim in ("time", "level", "k_axis_2"):
        size = whole.sizes[dim]
        positions = st.integers(-size, size - 1)
        index[dim] = (
            data.draw(positions | st.lists(positions, min_size=1, max_size=3) | st.slices(size)) if size else slice(0)
        )
        if isinstance(index[dim], slice) and not range(size)[index[dim]]:
            index[dim] = slice(0)  # xarray itself mistakes some other empty slices
    xr.testing.assert_identical(casts(file).isel(index).load(), whole.isel(index))


def test_part_of_a_lone_array(define):
    file, yaml = define("  image: {type: 'uint8[4, 3]', fill: 4}\n", bytes(range(12))[:9])  # the last row is cut off
    image = xr.open_dataset(file, engine="codetta", definitions=yaml).image
    assert_array_equal(image[[2, 1], 1:], [[7, 8], [NAN, 5]])
    with pytest.raises(codetta.DataError, match="cut off"):
        image.load()


def test_only_what_is_asked_for_is_read(orbit, monkeypatch):
    read, blocks = [], decode.blocks

    def counting(*arguments):
        found = blocks(*arguments)
        read.extend([found.shape] * (found.ndim > 3))
        return found

    monkeypatch.setattr(decode, "blocks", counting)
    limb = xr.open_dataset(orbit(states=8), engine="codetta", group="limb")
    assert limb.sizes["time"] == 4
    assert read == []
    limb.addiag_avk_vmr[2].load()
    assert [shape[0] for shape in read] == [1]


def test_an_orbit_equals_what_paths_give(orbit, tmp_path):
    file = orbit(states=6, ragged=True)
    with codetta.open(file) as product, xr.open_datatree(file, engine="codetta") as tree:
        limb, nadir = tree["lim_uv0_o3"].to_dataset(), tree["nad_uv0_o3"].to_dataset()
        for path in ("vmr", "altitude_bounds", "addiag/avk_vmr", "main_species/vert_col", "latitude"):
            assert_array_equal(limb[path.replace("/", "_")], product[f"/limb/{path}"].filled(NAN))
        assert_array_equal(nadir.recommended, np.ma.filled(product["/nad_uv0_o3/recommended"], False))
        assert limb.addiag_avk.dims == ("time", "species", "layer", "true_layer")
        assert nadir.latitude.attrs["bounds"] == "latitude_bounds"
        assert int(tree["mph"]["abs_orbit"]) == product["/mph/abs_orbit"]
        assert "occ_uv0_o3" not in tree.children
        assert_survives_netcdf(limb, tmp_path)
    assert xr.open_dataset(file, group="occ_uv0_o3").vmr.shape == (0, 0)


def test_the_root_and_the_tree(buoy, casts, tmp_path):
    root = casts(group=None)
    assert (int(root.header_serial), int(root.n), root.attrs["groups"]) == (42, 3, "header casts")
    tree = xr.open_datatree(buoy.file(), engine="codetta", definitions=buoy.yaml, drop_variables="fish")
    assert (list(tree.children), list(tree.variables)) == (["header", "casts"], ["n"])
    xr.testing.assert_equal(tree["casts"].to_dataset(), casts().drop_vars("fish"))
    tree.to_netcdf(tmp_path / "tree.nc")
    with xr.open_datatree(tmp_path / "tree.nc", **AS_WRITTEN) as copy:
        xr.testing.assert_equal(copy, tree)
    assert list(xr.open_groups(buoy.file(), engine="codetta", definitions=buoy.yaml)) == ["/", "/header", "/casts"]


def test_a_child_may_reuse_the_names_of_the_root(define):
    fields = """
  time: uint8
  x: {type: "uint8[2]", dims: [x]}
  rows:
    type: row[1]
types:
  row: {fields: {time: {type: uint8, standard_name: time}, y: {type: "uint8[3]", dims: [x]}}}
"""
    file, yaml = define(fields, bytes(range(7)))
    tree = xr.open_datatree(file, engine="codetta", definitions=yaml)
    assert (tree["x"].values.tolist(), tree["rows"]["y"].values.tolist()) == ([1, 2], [[4, 5, 6]])


@pytest.mark.filterwarnings("ignore:In a future version of xarray")
@pytest.mark.parametrize(
    "options", [{}, {"combine": "nested", "concat_dim": "time"}, {"join": "outer", "parallel": True}]
)
def test_files_of_differing_lengths_join(buoy, options, tmp_path):
    first = [buoy.plain | {"seconds": 1, "salt": [7]}, buoy.plain | {"seconds": 1, "salt": [2, 3], "fish": None}]
    second = [buoy.plain | {"seconds": 2, "salt": [1, None, 8], "bursts": [[5]]}]
    files = [buoy.file(first), buoy.file(second)]
    joined = xr.open_mfdataset(files, engine="codetta", group="casts", definitions=buoy.yaml, **options)
    assert_array_equal(joined.salt, [[7, NAN, NAN], [2, 3, NAN], [1, NAN, 8]])
    assert_array_equal(joined.depth, [[0, NAN, NAN], [0, 10, NAN], [0, 10, 20]])
    assert_array_equal(joined.sharp, [[7], [NAN], [8]])  # in the first file its filter happens to fit the levels
    assert_array_equal(joined.fish, [1, NAN, 1])
    assert_survives_netcdf(joined, tmp_path)


def test_orbits_join_in_the_order_of_their_times(orbit):
    files = [orbit(seed=3, ragged=True), orbit(seed=2, ragged=True)]
    joined = xr.open_mfdataset(files, engine="codetta", group="limb", join="outer")
    with codetta.open(files[0]) as product:
        kernel = product["/limb[-1]/addiag/avk"]
    assert joined.indexes["time"].is_monotonic_increasing
    assert_array_equal(joined.addiag_avk[-1, :, : kernel.shape[1], : kernel.shape[1]], kernel)


def test_a_file_without_records_joins_too(buoy):
    files = [buoy.file([]), buoy.file([buoy.plain | {"salt": [7]}])]
    options = {"combine": "nested", "concat_dim": "time", "join": "outer", "definitions": buoy.yaml}
    assert xr.open_mfdataset(files, engine="codetta", group="casts", **options).salt.values.tolist() == [[7]]


def test_files_that_are_one_profile_each_join(define, tmp_path):
    fields = """
  header: {fields: {day: {type: uint8, standard_name: time}}}
  levels: {type: "level[...]", dims: [level]}
types:
  level: {fields: {z: {type: uint8, standard_name: altitude}, ozone: uint8}}
"""
    file, yaml = define(fields, bytes([1, 10, 5, 20, 6]))
    (tmp_path / "short.bin").write_bytes(b"TEST" + bytes([2, 15, 7]))
    options = {"combine": "nested", "concat_dim": "day", "join": "outer", "coords": ["z"], "data_vars": "all"}
    joined = xr.open_mfdataset(
        [file, tmp_path / "short.bin"], engine="codetta", group="levels", definitions=yaml, **options
    )
    assert_array_equal(joined.ozone, [[5, 6], [7, NAN]])
    assert_array_equal(joined.z, [[10, 20], [15, NAN]])


def test_text_products(tmp_path):
    files = make_bremen.write_all(tmp_path, rows=5)
    profile = xr.open_dataset(files["limb-profile"], group="profile")
    assert {"altitude", "latitude", "longitude"} <= set(profile.coords)
    assert float(profile.latitude) == 51.79
    pixels = xr.open_dataset(files["ch4-co2-l2a"], group="pixels")
    assert {"time", "latitude", "longitude"} <= set(pixels.xch4.coords)
    grid = xr.open_dataset(files["grid"])
    assert float(grid["values"].sel(latitude=-89.25, longitude=0.25)) == make_bremen.grid().values["values"][1, 0]
    for dataset in (profile, pixels, grid, xr.open_dataset(files["limb-profile"])):
        assert_survives_netcdf(dataset, tmp_path)


def test_pickles_threads_and_chunks(buoy, casts, monkeypatch, tmp_path):
    file = buoy.file()
    expected = casts(file).load()
    monkeypatch.chdir(file.parent)
    lazy = xr.open_dataset(file.name, engine="codetta", group="casts", definitions="buoy.yaml", cache=False)
    monkeypatch.chdir(tmp_path)
    lazy.close()
    xr.testing.assert_identical(pickle.loads(pickle.dumps(lazy)).load(), expected)
    xr.testing.assert_identical(casts(file, chunks={"time": 1, "level": 2}).compute(), expected)

    def read(i):
        lazy.close()  # a thread that is reading must not notice
        return lazy.blur[i % 3].values

    with ThreadPoolExecutor(4) as threads:
        assert_array_equal(list(threads.map(read, range(30))), np.tile(expected.blur, (10, 1, 1)))


@pytest.mark.parametrize("opener", [xr.open_groups, xr.open_datatree])
def test_groups_have_their_own_dask_keys(define, opener):
    file, yaml = define("  a: row[2]\n  b: row[2]\ntypes: {row: {fields: {v: uint8}}}", bytes([10, 20, 1, 2]))
    groups = opener(file, engine="codetta", definitions=yaml, chunks={})
    assert (groups["/a"].v - groups["/b"].v).values.tolist() == [9, 18]


def test_dask_keys_differ_where_only_the_folder_or_the_definition_does(define, tmp_path, monkeypatch):
    found = []
    for folder, scale, content in [("a", 1, b"\1\2"), ("b", 1, b"\3\4"), ("b", 10, b"\3\4")]:
        file, yaml = define(f"  v: {{type: 'uint8[2]', scale: {scale}}}", content)
        (tmp_path / folder).mkdir(exist_ok=True)
        monkeypatch.chdir(tmp_path / folder)
        os.utime(shutil.copy(file, "file"), (0, 0))
        found.append(xr.open_dataset("file", engine="codetta", definitions=yaml, chunks={}).v)
    assert xr.concat(found, "file").values.tolist() == [[1, 2], [3, 4], [30, 40]]


def test_chunks_of_a_file_in_an_archive(buoy, casts, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.write(buoy.file(), "one")
    assert_array_equal(casts(tmp_path / "all.zip" / "one", chunks={}).fish, [255, NAN, 1])


def test_loaded_values_are_pickled_as_plain_xarray(buoy, casts):
    assert b"codetta" not in pickle.dumps(casts(buoy.file()).fish.variable.load())


def test_all_keywords_for_decoding_are_taken(buoy):
    file, opening = buoy.file(), {"engine": "codetta", "definitions": buoy.yaml}
    for opener in (xr.open_dataset, xr.open_groups, xr.open_datatree):
        with warnings.catch_warnings(action="error", category=UserWarning):
            opener(
                file, use_cftime=False, concat_characters=True, decode_coords="all", decode_timedelta=False, **opening
            )
        for wish in ({"use_cftime": True}, {"concat_characters": False}, {"mask_and_scale": {"fish": False}}):
            with pytest.warns(UserWarning, match="codetta always"):
                opener(file, **wish, **opening)


def test_a_path_from_home(orbit, monkeypatch):
    monkeypatch.setenv("HOME", str(orbit().parent))
    assert xr.open_dataset(f"~/{orbit().name}", group="limb", chunks={}).vmr.notnull().any()


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="counts open files through /proc")
def test_files_are_let_go(buoy, casts):
    before = len(os.listdir("/proc/self/fd"))
    with xr.set_options(file_cache_maxsize=2):
        datasets = [casts(buoy.file(), "header") for _ in range(8)]
        assert len(os.listdir("/proc/self/fd")) <= before + 2
        assert [int(dataset.serial) for dataset in datasets] == [42] * 8


def test_a_file_that_changed_is_not_read_with_old_shapes(buoy, casts):
    file = buoy.file()
    found = casts(file)
    found.close()
    shutil.copy(buoy.file([buoy.plain]), file)
    with pytest.raises(codetta.DataError, match="has changed"):
        found.salt.load()


def test_bytes_file_objects_and_format(buoy, casts):
    file = buoy.file()
    with file.open("rb") as opened:
        found = [casts(source) for source in (file.read_bytes(), io.BytesIO(gzip.compress(file.read_bytes())), opened)]
    found.append(casts(b"ELSE" + file.read_bytes()[4:], format="acme/buoy"))
    for each in found:
        xr.testing.assert_equal(pickle.loads(pickle.dumps(each)), casts())


def test_a_damaged_field_can_be_dropped(buoy, casts):
    content = bytearray(buoy.file([buoy.plain | {"salt": [1], "bursts": [[1]]}]).read_bytes())
    content[-3] = 200  # more bursts than the record has room for
    with pytest.raises(codetta.DataError, match=r"(?s)casts\[0\]/bursts.*'bursts_samples'.*drop_variables"):
        casts(bytes(content))
    assert casts(bytes(content), drop_variables=["bursts_j", "bursts_samples"]).salt.values.tolist() == [[1]]


def test_a_cut_off_file(orbit):
    with codetta.open(orbit()) as product:
        cut, first = product.describe("/limb[1]/n_main").offset, product["/limb[0]/tangent_height"]
    content = orbit().read_bytes()[:cut]
    with pytest.raises(codetta.DataError, match="cut off"):
        xr.open_dataset(content, engine="codetta", group="limb")
    assert_array_equal(xr.open_dataset(content, engine="codetta", group="limb[:1]").tangent_height, [first])
    with pytest.warns(UserWarning, match="the group lim_.* is left out") as told:
        tree = xr.open_datatree(content, engine="codetta")
    assert "lim_uv0_o3" in str(told[0].message)
    assert "lim_uv0_o3" not in tree.children
    assert tree["nad_uv0_o3"]["column"].notnull().any()


def test_a_wrong_group_is_answered_with_a_near_one(casts):
    with pytest.raises(codetta.PathError, match="Did you mean 'casts'"):
        casts(group="cast")


def test_guessing(orbit, tmp_path):
    (tmp_path / "orbit.gz").write_bytes(gzip.compress(orbit().read_bytes(), 0))
    others = {"empty": b"", "broken.gz": b"\x1f\x8b\x08", "other.nc": b"CDF\x01" + bytes(99)}
    for name, content in others.items():
        (tmp_path / name).write_bytes(content)
    guess = CodettaBackend().guess_can_open
    with warnings.catch_warnings(action="error"):
        assert guess(orbit()) and guess(str(tmp_path / "orbit.gz"))
        assert not any(
            map(guess, [*(tmp_path / name for name in others), tmp_path, tmp_path / "no", "a\0", 3, io.BytesIO()])
        )
