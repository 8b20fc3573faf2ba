"""`export --harp` and `collocate --harp`, with HARP's own tools as the judge."""

import csv
import struct
import subprocess
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import codetta
from tools.generators import make_bremen, make_sondes

NAN = np.nan


def loaded(file):
    with netCDF4.Dataset(file) as dataset:
        dataset.set_auto_mask(False)
        return {name: variable[...] for name, variable in dataset.variables.items()}


@pytest.fixture
def export(run, here):
    def export(file, path, *options, output="out.nc"):
        result = run("export", file, path, "--harp", "-o", output, *options)
        assert result.exit_code == 0, result.output
        return loaded(output)

    return export


@pytest.fixture
def harp(coda, here):
    """`harp("convert", ...)` runs that tool."""

    def harp(tool, *arguments):
        done = subprocess.run([f"harp{tool}", *map(str, arguments)], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return loaded(arguments[-1]) if tool in ("convert", "merge") else done.stdout

    return harp


@pytest.mark.parametrize("name", ["nad_uv0_o3", "nad_uv9_chocho", "nad_ir3_co", "clouds_aerosol"])
def test_nadir_equals_harps_ingestion(export, harp, orbit, name):
    ours, theirs = export(orbit(), f"/{name}"), harp("convert", "-o", f"dataset={name}", orbit(), "theirs.nc")
    assert "[OK]" in harp("check", "out.nc")
    assert set(theirs) <= set(ours)
    with codetta.open(orbit()) as product:
        filled = product[f"/{name}/has_data"]  # of an empty record HARP reads the bytes that follow
    for variable, values in theirs.items():
        values = np.broadcast_to(np.where(values == np.float32(-99.99), NAN, values), ours[variable].shape)
        assert_allclose(ours[variable][filled], values[filled], rtol=1e-12, atol=1e-8, err_msg=variable)
    with netCDF4.Dataset("out.nc") as mine, netCDF4.Dataset("theirs.nc") as other:
        assert mine["scan_direction_type"].flag_meanings == other["scan_direction_type"].flag_meanings
        assert (mine.source_product, mine.Conventions) == (other.source_product, other.Conventions)
        for attribute in ("datetime_start", "datetime_stop"):
            assert mine.getncattr(attribute) == pytest.approx(other.getncattr(attribute), rel=0, abs=1e-9)


def test_limb_equals_harps_ingestion(export, harp, orbit):
    ours, theirs = export(orbit(), "/limb"), harp("convert", "-o", "dataset=lim_uv0_o3", orbit(), "theirs.nc")
    assert "[OK]" in harp("check", "out.nc")
    assert {"O3_number_density_avk", "temperature"} <= set(theirs) <= set(ours)
    for bounds in ("altitude_bounds", "pressure_bounds"):  # HARP's second layer ends where it begins
        theirs[bounds][:, 1, 1] = theirs[bounds][:, 2, 0]
    for variable, values in theirs.items():
        assert_allclose(ours[variable], np.broadcast_to(values, ours[variable].shape), rtol=1e-12, err_msg=variable)


def test_harp_understands_the_units_of_a_profile(export, harp, orbit):
    ours = export(orbit(), "/limb")
    steps = "derive(O3_volume_mixing_ratio [ppmv]); derive(O3_number_density [molec/m3]); derive(altitude [m]);"
    steps += "derive(pressure {time,vertical} [Pa]); derive(O3_column_number_density {time} [molec/m2])"
    theirs = harp("convert", "-a", steps, "out.nc", "derived.nc")
    for name, factor in (("O3_volume_mixing_ratio", 1e6), ("O3_number_density", 1e6), ("altitude", 1e3)):
        assert_allclose(theirs[name], factor * ours[name])
    assert_allclose(theirs["pressure"], 100 * np.sqrt(ours["pressure_bounds"].prod(axis=-1)))
    assert_allclose(theirs["O3_column_number_density"], 1e4 * ours["O3_column_number_density"].sum(axis=1))


def test_short_profiles_are_padded_at_the_top(export, orbit):
    ours = export(file := orbit(states=12, ragged=True), "/limb")
    with codetta.open(file) as product:
        layers = product["/limb/n_main"].tolist()
        assert len(set(layers)) > 1
        for row, n in enumerate(layers):
            assert_array_equal(ours["O3_number_density"][row, :n], product[f"/limb[{row}]/number_density"][::-1])
            kernel = ours["O3_number_density_avk"][row]
            assert_array_equal(kernel[:n, :n], product[f"/limb[{row}]/addiag/avk_nd[0]"][::-1, ::-1])
            assert np.isnan(kernel[n:]).all() and np.isnan(kernel[:, n:]).all()
            assert np.isnan(ours["altitude"][row, n:]).all()


def test_orbits_merge_and_bin_as_our_grid_does(export, harp, orbit):
    files = [orbit(), orbit("v3.0", seed=2)]
    Path("all").mkdir()
    for number, file in enumerate(files):
        export(file, "/nad_uv0_o3[recommended]", output=f"all/{number}.nc")
    steps = "bin_spatial(19, -90, 10, 37, -180, 10)"
    theirs = harp("merge", "-ap", steps, "all", "map.nc")["O3_column_number_density"]
    codetta.grid(files, "/nad_uv0_o3[recommended]", "column", step=10, weight="area", output="grid.nc", workers=1)
    assert np.isfinite(theirs).sum() > 4
    assert_allclose(theirs, loaded("grid.nc")["mean"], rtol=1e-5)  # HARP's weights have single precision


def test_sondes_of_all_formats_merge_and_regrid(export, harp, coda):
    Path("all").mkdir()
    for maker in (make_sondes.woudc_sonde, make_sondes.shadoz, make_sondes.ndacc):
        Path(name := maker.__name__).write_text(maker(40), encoding="utf-8")
        export(name, "/profile", "--fields", "partial_pressure,station", output=f"all/{name}.nc")
    merged = harp("merge", "-ap", "regrid(vertical, pressure [hPa], (100))", "all", "merged.nc")
    with codetta.open("shadoz") as product:
        pressure, ozone = product["/profile/pressure"][::-1], product["/profile/partial_pressure"][::-1]
    assert_allclose(merged["O3_partial_pressure"], np.interp(np.log(100), np.log(pressure), ozone))
    assert "Ny-Alesund" in netCDF4.chartostring(merged["location_name"])
    export("woudc_sonde", "/profile")
    assert coda("import harp; print(*harp.import_product('out.nc').latitude.data)") == "78.92\n"
    assert (merged["datetime"] - 1829 * 86400).tolist() == [11.5 * 3600, 11 * 3600, 11 * 3600]


def test_real_sondes_pass_harpcheck(export, harp, shared):
    for file in sorted((shared / "sondes").iterdir()):
        found = export(file, "/daily" if "Brewer" in file.name else "/profile")
        assert "[OK]" in harp("check", "out.nc")
        if "Brewer" in file.name:
            with codetta.open(file) as product:
                assert_allclose(found["O3_column_number_density"], product["/daily/column"] * 2.687e16, rtol=2e-4)
        else:
            assert (np.diff(found["altitude"]) > 0).all()


def test_a_grid(export, harp):
    made = make_bremen.grid()
    found = export(made.write(Path("SCIA_XCO2_col_WFMDv10_200312.grid")), "/")
    assert (found["datetime_start"].item(), found["datetime_stop"].item()) == (1430 * 86400, 1461 * 86400)
    assert "[OK]" in harp("check", "out.nc")
    name = "CO2_column_volume_mixing_ratio_dry_air"
    cell = harp("convert", "-a", f"latitude == -89.25; longitude == 1.25; derive({name} [ppmv])", "out.nc", "cell.nc")
    assert_allclose(cell[name], [[[made.values["values"][1, 2]]]])


def test_errors_in_per_cent_become_absolute(export):
    made = make_bremen.pixels("ch4-co2-l2b")
    found = export(made.write(Path("a.was")), "/pixels[xch4fq == 0]")
    good = made.values["XCH4FQ"] == 0
    expected = made.values["XCH4"] * 1e-9 * made.values["XCH4_err"] / 100
    assert_allclose(found["CH4_column_volume_mixing_ratio_dry_air_uncertainty"], expected[good])
    assert_array_equal(found["index"], np.flatnonzero(good))


def test_chosen_fields_come_with_the_coordinates(export, orbit):
    found = export(orbit(), "/limb[1]", "--fields", "useful,vmr[2],tangent_pressure,state_id")
    assert {"latitude", "altitude_bounds", "datetime_length"} < set(found) and "temperature" not in found
    assert_array_equal(found["useful"], (found["altitude"] >= 15) & (found["altitude"] <= 65))
    assert_array_equal(found["tangent_pressure_bounds"], found["pressure_bounds"])
    assert (found["index"].tolist(), found["state_id"].tolist()) == ([1], [29])


def own(fields, *numbers):
    """The arguments that export one record with these fields."""
    Path("own.yaml").write_text(
        "{language: 1, format: acme/own, endian: big, fields: {r: 'row[...]'}, types: {row: {fields: "
        f"{{latitude: float64, longitude: float64, {fields}}}}}}}}}"
    )
    Path("own.bin").write_bytes(struct.pack(f">{2 + len(numbers)}d", 1, 2, *numbers))
    return "own.bin", "/r", "-D", "own.yaml", "--format", "acme/own"


PROFILE = """z: {type: "float64[5]", unit: m, standard_name: altitude},
    t: {type: "float64[5]", unit: degC, standard_name: air_temperature, uncertainty: dt}, dt: "float64[5]" """


@settings(max_examples=15)
@given(st.lists(st.sampled_from([NAN, 1000, 2000, 3000, 4000]), min_size=4, max_size=4))
def test_levels_rise_strictly_and_keep_their_values(export, heights):
    heights = np.array([5000, *heights])
    found = export(*own(PROFILE, *heights, *heights / 100, *heights / 1000))
    expected = np.unique(heights[~np.isnan(heights)]) / 1000
    assert_allclose(found["altitude"], [expected])
    assert_allclose(found["temperature"], [273.15 + 10 * expected])
    assert_allclose(found["temperature_uncertainty"], [expected])


def test_a_descent_is_left_out_with_a_warning(run, here):
    result = run("export", *own(PROFILE, 0, 1000, 3000, 2500, 500, *range(10)), "--harp", "-o", "out.nc")
    assert "2 levels" in result.output
    assert loaded("out.nc")["altitude"].tolist() == [[0, 1, 3]]


def test_an_enumeration_is_numbered_from_zero(export, harp):
    kind = "n: float64, kind: {value: int(n), enum: {3: land, 7: sea}, harp: scene_type}"
    assert export(*own(kind, 7))["scene_type"].tolist() == [1]
    assert harp("convert", "-a", 'scene_type == "sea"', "out.nc", "sea.nc")["index"].tolist() == [0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ("a: {type: float64, harp: x}, b: {value: a, harp: x}", "would both be x"),
        ("a: {type: float64, harp: index}", "would both be index"),
        ("a: {type: float64, harp: a b}", "no name of a variable"),
        ("a: {type: float64, unit: kg, standard_name: air_temperature}", "does not fit its name"),
        ("a: {type: float64, standard_name: air_temperature}", "without a unit"),
        ("a: {type: float64, unit: K, harp: x, uncertainty: b}, b: {value: a, unit: m}", "cannot be put in the unit"),
    ],
)
def test_what_a_definition_gets_wrong(run, here, fields, message):
    result = run("export", *own(fields, 1), "--harp", "-o", "out.nc")
    assert result.exit_code and message in result.output and not Path("out.nc").exists()


def test_a_column_of_no_stated_gas_is_not_taken_for_air(run, here):
    column = "a: {type: float64, unit: molecules/cm2, harp: <species>_column_number_density}"
    assert "choose others with --fields" in run("export", *own(column, 1), "--harp", "-o", "out.nc").output
    assert set(loaded("out.nc")) == {"latitude", "longitude", "index"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["/limb[n_main > 99]"], "no empty product"),
        (["/limb", "--fields", "vmr[useful]"], "no dimensions for"),
        (["/limb", "--fields", "addiag/avk"], "no dimensions for"),
        (["/states"], "no latitude"),
        (["/limb", "--unit", "ppmv"], "leave out --unit"),
        (["/limb", "-o", "out.csv"], "must end in"),
    ],
)
def test_what_harp_has_no_room_for(run, here, orbit, arguments, message):
    result = run("export", "--harp", "-o", "out.nc", orbit(), *arguments)
    assert result.exit_code and message in result.output and not list(Path().glob("out.*"))


def rows(file):
    with open(file, encoding="utf-8") as text:
        return list(csv.DictReader(text))


def test_pairs_are_those_of_harpcollocate_and_filter_both_sides(export, harp, orbit, run):
    sonde = make_sondes.woudc_sonde().replace("78.92,11.93", "38.0,176.0")
    Path("sonde.csv").write_text(sonde, encoding="utf-8")
    pixels = export(orbit(), "/nad_uv0_o3[recommended]", output="nadir.nc")
    export("sonde.csv", "/profile", output="sonde.nc")
    asked = "--path", "/nad_uv0_o3[recommended]", "--with", "sonde.csv", "--km", 300, "--hours", 6
    assert run("collocate", orbit(), *asked, "--harp", "-o", "ours.csv").exit_code == 0
    harp("collocate", "-d", "datetime 6 [h]", "-d", "point_distance 300 [km]", "nadir.nc", "sonde.nc", "theirs.csv")
    ours, theirs = rows("ours.csv"), rows("theirs.csv")
    assert 5 < len(ours) == len(theirs) < len(pixels["index"])
    for mine, other in zip(ours, theirs):
        assert list(mine) == list(other) and list(mine.values())[:5] == list(other.values())[:5]
        # HARP's time is the middle of a measurement.
        assert_allclose(*([float(cell) for cell in list(row.values())[5:]] for row in (mine, other)), atol=1e-4)
    left = 'collocate_left("ours.csv")'
    exported = harp("convert", "-a", left, "nadir.nc", "left.nc")
    ingested = harp("convert", "-a", left, "-o", "dataset=nad_uv0_o3", orbit(), "raw.nc")
    assert exported["index"].tolist() == [int(row["index_a"]) for row in ours]
    assert_allclose(exported["O3_column_number_density"], ingested["O3_column_number_density"])
    right = harp("convert", "-a", 'collocate_right("ours.csv")', "sonde.nc", "right.nc")
    assert right["collocation_index"].tolist() == list(range(len(ours)))


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["a/x.N1", "b/x.N1"], {}, "would mix up"),
        (["a/x,y.N1"], {}, "no quotes"),
        (["a/=x.N1"], {}, "no quotes"),
        (["a/x.N1"], {"fields": "vmr[0]"}, "no room"),
        (["a/x.N1"], {"output": "pairs.parquet"}, "a .csv file"),
    ],
)
def test_pairs_that_harp_would_misread_are_refused(here, orbit, names, options, message):
    for name in map(Path, names):
        name.parent.mkdir()
        name.write_bytes(orbit().read_bytes())
    with pytest.raises(codetta.CodettaError, match=message):
        codetta.collocate(
            names, "/limb", with_=orbit(), km=1, harp=True, workers=1, **{"output": "pairs.csv"} | options
        )
    assert not list(Path().glob("pairs.*"))


def test_pairs_name_a_product_of_harp_as_it_names_itself(harp, orbit, here):
    harp("convert", "-o", "dataset=lim_uv0_o3", "-a", "index>=1", file := orbit(states=6), "ref.nc")
    codetta.collocate(file, "/limb", with_="ref.nc", km=1, hours=1, harp=True, output="ours.csv", workers=1)
    limits = "-d", "datetime 1 [h]", "-d", "point_distance 1 [km]"
    harp("collocate", "-oa", "dataset=lim_uv0_o3", *limits, file, "ref.nc", "theirs.csv")
    ours, theirs = ([list(row.values())[:5] for row in rows(name)] for name in ("ours.csv", "theirs.csv"))
    assert ours == theirs and ours[0][3:] == [file.name, "1"]


def test_harp_smooths_a_sonde_with_our_kernel_as_we_do(export, harp, orbit):
    limb = export(orbit(), "/limb[1]", output="limb.nc")
    Path("sonde.csv").write_text(make_sondes.woudc_sonde(40), encoding="utf-8")
    sonde = export("sonde.csv", "/profile", "--fields", "number_density", output="sonde.nc")
    codetta.collocate(orbit(), "/limb[1]", with_="sonde.csv", km=3e4, harp=True, output="pairs.csv", workers=1)
    steps = (
        'collocate_right("pairs.csv"); smooth(O3_number_density, vertical, altitude [km], "pairs.csv", a, "limb.nc")'
    )
    theirs = harp("convert", "-a", steps, "sonde.nc", "smooth.nc")["O3_number_density"][0]
    true = np.interp(limb["altitude"][0], sonde["altitude"][0], sonde["O3_number_density"][0], NAN, NAN)
    prior, kernel, reached = limb["O3_number_density_apriori"][0], limb["O3_number_density_avk"][0], np.isfinite(true)
    assert reached.sum() > 5
    assert_allclose(theirs[reached], (prior + kernel @ np.nan_to_num(true - prior))[reached])
