"""The bundled formats, judged by HARP and by the numbers that were written into the files."""

import gc
import json
import os
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr
from scipy.stats import binned_statistic_2d

import codetta
from codetta.reader.batch import Batch
from tools.generators import make_bremen

REVISIONS = ["spec-2200-4", "spec-3i", "v3.0", "v5.01", "v6.01"]
HARP = """
import json, sys, harp, numpy
gas = "O3_column_number_density"
wanted = f"{gas} > 1e15; keep(datetime_start, latitude, longitude, {gas}, {gas}_uncertainty)"
pixels = harp.concatenate([harp.import_product(file, wanted) for file in sys.argv[1:]])
binned = harp.execute_operations(pixels, "bin_spatial(91, -90, 2, 181, -180, 2)")
found = {"column": pixels[gas], "count": binned.weight, "mean": binned[gas]}
found["mean_uncertainty"] = binned[gas + "_uncertainty"]
print(json.dumps({name: variable.data.tolist() for name, variable in found.items()}))
"""


@pytest.fixture
def mixed(orbit, here):
    (here / "in").mkdir()
    return [shutil.copy(orbit(name, states=2, seed=seed), f"in/{seed}.N1") for seed, name in enumerate(REVISIONS, 1)]


def test_ozone_of_all_revisions_as_in_harp(mixed, coda):
    expected, path = json.loads(coda(HARP, *mixed)), "/nad_uv0_o3[column > 1e15]"
    assert codetta.grid("in", path, "column", step=2, output="out.nc").read == 5
    found = xr.load_dataset("out.nc")
    for name in ("count", "mean", "mean_uncertainty"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-6)
    codetta.collect("in", path, "time,latitude,longitude,column,column_uncertainty", output="out")
    assert pd.read_parquet("out").sort_values("time")["column"].tolist() == expected["column"]


def test_revisions_without_methane_are_skipped(run, mixed):
    fields = "time,latitude,longitude,column"
    for command in (["collect", "--fields", fields, "-o", "out"], ["grid", "--field", "column", "-o", "out.nc"]):
        result = run(*command, "in", "--path", "/nad_ir1_ch4[recommended]")
        assert result.exit_code == 0
        assert "5 files: 1 read, 4 skipped" in result.stderr


def test_whole_records_with_arrays_are_not_written_twice(mixed):
    codetta.collect(mixed[2:], "/lim_uv1_no2", output="out")
    files = {entry.path: entry.inode() for entry in os.scandir("out") if entry.name.endswith(".parquet")}
    first, *others = map(pq.read_schema, files)
    assert others == [first, first]
    assert codetta.collect(mixed[2:], "/lim_uv1_no2", output="out").resumed == 3
    assert {path: os.stat(path).st_ino for path in files} == files
    assert len(pd.read_parquet("out")) == 3 * 4


@pytest.mark.parametrize("packed", [False, True])
def test_was_files_beside_their_companions(run, here, packed):
    (here / "in").mkdir()
    rows = []
    for seed in (1, 2):
        was, aux = (make_bremen.pixels(kind, 200, seed, 8660 + seed) for kind in ("ch4-co2-l2a", "wasaux"))
        was.write(here / "in" / f"{seed}.was"), aux.write(here / "in" / f"{seed}.wasaux")
        rows.append(pd.DataFrame(aux.values | was.values))
    if packed:
        with tarfile.open("in.tar.gz", "w:gz") as tar:
            tar.add("in")
    common = ["in.tar.gz" if packed else "in", "--path", "/pixels[xch4fq == 0]"]
    good = pd.concat(rows).query("XCH4FQ == 0")

    result = run("grid", *common, "--field", "xch4", "--step", 30, "-o", "out.nc")
    assert f"2 files: 2 read. Pixels binned: {len(good)}." in result.stderr
    found = xr.load_dataset("out.nc").sel(time="2003-10-01")
    assert (found["mean"].units, found["mean_uncertainty"].units) == ("ppb", "%")
    place, edges = (good.lat_c, (good.lon_c + 180) % 360 - 180), (np.arange(-90, 91, 30), np.arange(-180, 181, 30))
    for name in ("mean", "std", "count", "mean_uncertainty"):
        values = good.XCH4_err if name == "mean_uncertainty" else good.XCH4
        np.testing.assert_allclose(found[name], binned_statistic_2d(*place, values, name.split("_")[0], edges)[0])

    assert run("collect", *common, "--fields", "xch4fq", "-o", "out").exit_code == 0
    assert len(pd.read_parquet("out")) == len(good)


def test_plot_draws_a_grid(run, orbit, here):
    codetta.grid(orbit(), "/nad_uv0_o3", "column", step=5, bbox=(100, 0, -100, 90), output="out.nc")
    assert run("plot", "out.nc", "-o", "out.png").exit_code == 0
    assert (here / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("path", ["/nad_ir1_ch4[column > 1e15]", "/nad_uv0_o3[recommended]"])
def test_a_finished_orbit_leaves_nothing_for_the_collector(orbit, here, path):
    """Its arrays would pile up, hundreds of orbits deep, since the collector counts objects and not bytes."""
    gc.collect()
    gc.disable()
    try:
        before = sum(isinstance(each, Batch) for each in gc.get_objects())
        assert codetta.grid(orbit(), path, "column", step=30, output="out.nc").read == 1
        assert codetta.collect(orbit(), path, "time,latitude,column", output="out").read == 1
        assert sum(isinstance(each, Batch) for each in gc.get_objects()) == before
    finally:
        gc.enable()


def test_a_damaged_count_fails_the_file(run, orbit, here):
    data = bytearray(orbit().read_bytes())
    descriptor = data.index(b"DS_OFFSET=", data.index(b'DS_NAME="NAD_UV0_O3'))
    count = int(data[descriptor + 10 : descriptor + 31]) + 19 + 2 + 8 + 2 + 8  # of the first record's linear parameters
    assert data[count : count + 2] == b"\0\x09"
    data[count + 1] = 8
    (here / "bad.N1").write_bytes(data)
    result = run("collect", "bad.N1", orbit(), "--path", "/nad_uv0_o3", "--fields", "temp_ref", "-o", "out")
    assert result.exit_code == 1
    assert "Error: bad.N1: /nad_uv0_o3[0]" in result.stderr
    assert set(pd.read_parquet("out")["source"]) == {str(orbit())}


def test_a_kernel_that_came_before_its_profile_stands_once(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for name, made in [("p.ak", make_bremen.limb_kernel()), ("p.dat", make_bremen.limb_profile())]:
        (folder / name).write_text(made.text)
        codetta.collect(folder, "/kernel", output=tmp_path / "out", progress=False)
        assert [Path(source).name for source in pd.read_parquet(tmp_path / "out")["source"]] == [name]
