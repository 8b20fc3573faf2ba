"""Folders that earlier releases wrote. They are built here without our writer, and must go on resuming."""

import hashlib
import json
import os
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from codetta import CodettaError, bulk
from tests.bulk.folders import collect, gases, parts

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_a_folder_of_format_version_1_resumes(orbit, here):
    """The folder is built from the documented layout alone. Later releases must pass this as it stands."""
    done, new = (Path(shutil.copy(orbit(seed=seed, states=2), here / f"{seed}.N1")) for seed in (1, 2))
    query = {"path": "/states", "fields": ["state_id"], "format": None, "definitions": []}
    manifest = {"format_version": 1, "codetta": "0.1.0+00000000", "query": query}
    origin = {"source": str(done), "stamp": [done.stat().st_size, done.stat().st_mtime_ns], "companions": {}}
    rows = pa.table({"state_id": pa.array([1000], pa.uint16()), "source": [str(done)]})
    Path("out").mkdir()
    Path("out/_codetta.json").write_text(json.dumps(manifest))
    name = hashlib.sha256(bytes(done)).hexdigest()[:32]
    pq.write_table(rows.replace_schema_metadata({"codetta": json.dumps(origin)}), f"out/{name}.parquet")

    with pytest.warns(UserWarning, match="was begun with codetta 0.1.0"):
        report = bulk.collect([done, new], "/states", "state_id", output="out")
    assert (report.resumed, report.read) == (1, 1)
    assert sorted(pd.read_parquet("out")["state_id"]) == [6, 29, 1000]

    bulk.collect(done, "/states", "state_id", output="again")
    assert sorted(os.listdir("again")) == sorted(["_codetta.json", f"{name}.parquet"])
    assert json.loads(Path("again/_codetta.json").read_text()) | {"codetta": ""} == manifest | {"codetta": ""}
    assert json.loads(pq.read_schema(f"again/{name}.parquet").metadata[b"codetta"]) == origin

    for text, said in ((json.dumps(manifest | {"format_version": 2}), "format version 2"), ("{", "damaged")):
        Path("out/_codetta.json").write_text(text)
        with pytest.raises(CodettaError, match=said):
            bulk.collect(done, "/states", "state_id", output="out")


def write_as_the_first_release(inputs):
    """`inputs` has the file on disk, the stamp of the companion and the gas, by path. Do not adapt this to new code."""
    digests = [hashlib.sha256(path.read_bytes()).hexdigest() for path in sorted(Path("defs").iterdir())]
    query = {"path": "/spots", "fields": ["when_seen", "gas", "level"], "format": None, "definitions": digests}
    Path("out").mkdir()
    manifest = {"format_version": 1, "codetta": "0.1.0+00000000", "query": query}
    Path("out/_codetta.json").write_text(json.dumps(manifest, indent=2) + "\n")
    columns = [
        pa.field("when_seen", pa.timestamp("us")),
        pa.field("gas", pa.float64(), metadata={"units": "ppb", "description": "The gas."}),
        pa.field("level", pa.uint8()),
        pa.field("source", pa.string(), metadata={"description": "The file that the row is from."}),
    ]
    for path, (file, note, gas) in inputs.items():
        stamps = [each and [os.stat(each).st_size, os.stat(each).st_mtime_ns] for each in (file, note)]
        origin = {"source": (source := os.path.abspath(path)), "stamp": stamps[0], "companions": {".note": stamps[1]}}
        schema = pa.schema(columns, {"codetta": json.dumps(origin)})
        rows = pa.table([[pd.Timestamp("2005-01-03")], [gas], [1], [source]], schema=schema)
        name = hashlib.sha256(source.encode()).hexdigest()[:32]
        pq.write_table(rows, f"out/{name}.parquet", use_dictionary=["source"])


@pytest.mark.parametrize("packed", [False, True])
def test_a_folder_of_the_first_release_resumes_after_a_kill(spots, packed):
    for gas, name in enumerate(["in/plain", "in/noted.dat", "in/changed", "in/moved", "member.dat"]):
        spots(name, [gas])
    Path("in/noted.note").write_bytes(b"\7")
    with tarfile.open("in/day.tgz", "w:gz") as tar:
        tar.add("member.dat")
    written = {"in/plain": ("in/plain", None, 0), "in/noted.dat": ("in/noted.dat", "in/noted.note", 1)}
    written |= {"in/changed": ("in/changed", None, 2), "in/moved": ("in/moved", None, 3)}
    write_as_the_first_release(written | {"in/day.tgz/member.dat": ("in/day.tgz", "in/day.tgz", 4)})
    Path("out/_lock").touch(), Path("out/_unfinished").write_bytes(b"PAR1")
    spots("in/changed", [2.5, 2.75]), os.renames("in/moved", "in/away/moved"), spots("in/new", [5.0], revision=2)
    with pytest.warns(UserWarning, match="was begun with codetta 0.1.0"):
        report = collect(fields="when_seen,gas,level", packed=packed)
    assert (report.resumed, report.changed, report.read, gases()) == (3, 1, 3, [0, 1, 2.5, 2.75, 3, 4, 5])
    assert set(os.listdir("out")) - parts().keys() == {"_packed" if packed else "_codetta.json"}
    assert collect(fields="when_seen,gas,level").resumed == 6


def test_a_folder_of_format_version_2_resumes(orbit, here):
    """The folder is built from the documented layout alone. Later releases must pass this as it stands."""
    done, new = (Path(shutil.copy(orbit(seed=seed, states=2), here / f"{seed}.N1")) for seed in (1, 2))
    query = {"path": "/states", "fields": ["state_id"], "format": None, "definitions": []}
    entry = {"id": hashlib.sha256(bytes(done)).hexdigest()[:32], "source": str(done), "companions": {}, "rows": 1}
    entry["stamp"] = [done.stat().st_size, done.stat().st_mtime_ns]
    footer = {"format_version": 2, "codetta": "0.1.0+00000000", "query": query, "size": 100, "inputs": [entry]}
    rows = pa.table({"state_id": pa.array([1000], pa.uint16()), "source": [str(done)]})
    Path("out").mkdir(), Path("out/_packed").touch()

    def write(footer):
        pq.write_table(rows.replace_schema_metadata({"codetta": json.dumps(footer)}), "out/rows-000001.parquet")

    write(footer)
    with pytest.warns(UserWarning, match="was begun with codetta 0.1.0"):
        report = bulk.collect([done, new], "/states", "state_id", output="out")
    assert (report.resumed, report.read) == (1, 1)
    assert pq.read_table("out")["state_id"].to_pylist()[0] == 1000
    assert sorted(pd.read_parquet("out")["state_id"]) == [6, 29, 1000]
    written = json.loads(pq.read_metadata("out/rows-000001.parquet").metadata[b"codetta"])
    assert written | {"size": 100, "inputs": written["inputs"][:1]} == footer
    assert (written["inputs"][1]["source"], written["inputs"][1]["rows"]) == (str(new), 2)

    write(footer | {"format_version": 3})
    with pytest.raises(CodettaError, match="format version 3"):
        bulk.collect(done, "/states", "state_id", output="out")
    assert len(parts()) == 1


def write_as_the_second_release(file, gases, level):
    """A part of format 2, with the gas of each input by path. Do not adapt this to new code."""
    digests = [hashlib.sha256(path.read_bytes()).hexdigest() for path in sorted(Path("defs").iterdir())]
    query = {"path": "/spots", "fields": ["when_seen", "gas", "level"], "format": None, "definitions": digests}
    sources = list(map(os.path.abspath, gases))
    inputs = [
        {"id": hashlib.sha256(source.encode()).hexdigest()[:32], "source": source, "rows": 1}
        | {"stamp": [os.stat(source).st_size, os.stat(source).st_mtime_ns], "companions": {".note": None}}
        for source in sources
    ]
    gas = pa.field("gas", pa.float64(), metadata={"units": "ppb"})
    schema = pa.schema([("when_seen", pa.timestamp("us")), gas, ("level", level), ("source", pa.string())])
    rows = [[pd.Timestamp("2005-01-03")] * len(gases), list(gases.values()), [1] * len(gases), sources]
    footer = {"format_version": 2, "codetta": "0.2.0+00000000", "query": query, "size": 9000, "inputs": inputs}
    Path(file).parent.mkdir(exist_ok=True)
    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        writer.write_table(pa.table(rows, schema=schema))
        writer.add_key_value_metadata({"codetta": json.dumps(footer)})
    Path("out/_packed").touch()


@pytest.mark.parametrize("staging", ["out", ".out.unfinished"])
def test_a_widening_that_the_second_release_left_half_done(spots, staging):
    spots("in/a"), spots("in/b"), spots("in/c")  # the folder has other values, so reading them again would show
    write_as_the_second_release("out/rows-000001.parquet", {"in/a": 5, "in/b": 6}, pa.uint8())
    write_as_the_second_release(f"{staging}/_rows-000001.parquet.new", {"in/a": 5, "in/b": 6}, pa.int16())
    write_as_the_second_release(f"{staging}/_rows-000003.parquet.new", {"in/c": 7}, pa.int16())
    Path("out/_replacing").touch(), Path("out/_lock").touch()
    assert (collect(fields="when_seen,gas,level").resumed, gases()) == (3, [5, 6, 7])
    assert sorted(os.listdir("out")) == ["_packed", "rows-000001.parquet", "rows-000003.parquet"]
    assert (pq.read_table("out")["level"].type, sorted(os.listdir())) == (pa.int16(), ["defs", "in", "out"])


@pytest.mark.parametrize("was_moved_in", [False, True])
def test_a_conversion_that_the_second_release_left_half_done(spots, was_moved_in):
    spots("in/a"), spots("in/b")
    write_as_the_first_release({"in/a": ("in/a", None, 5), "in/b": ("in/b", None, 6)})
    id = hashlib.sha256(os.path.abspath("in/a").encode()).hexdigest()[:32]
    os.rename(f"out/{id}.parquet", f"out/_{id}.old")
    part = "out/rows-000001.parquet" if was_moved_in else ".out.unfinished/_rows-000001.parquet.new"
    write_as_the_second_release(part, {"in/a": 5}, pa.uint8())
    assert (collect(fields="when_seen,gas,level").resumed, gases()) == (2, [5, 6])
    assert sorted(os.listdir("out")) == ["_packed", "rows-000001.parquet"]


def test_water_vapour_with_the_units_of_earlier_releases(orbit, here):
    first, second = (shutil.copy(orbit(seed=seed, states=2), here / f"{seed}.N1") for seed in (1, 2))
    bulk.collect(first, "/nad_uv8_h2o", "vcd,err_slant_col", output="out")
    (part,) = Path("out").glob("*.parquet")
    table = pq.read_table(part)
    schema = table.schema
    for place, unit in enumerate(["molecules/cm2", "1"]):
        schema = schema.set(place, schema[place].with_metadata({"units": unit}))
    pq.write_table(pa.Table.from_arrays(table.columns, schema=schema), part)
    report = bulk.collect([first, second], "/nad_uv8_h2o", "vcd,err_slant_col", output="out")
    assert (report.resumed, report.read) == (1, 1)
