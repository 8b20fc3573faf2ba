"""What `collect` writes, refuses and reads again."""

import gzip
import os
import shutil
import sys
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from codetta import CodettaError, PathError
from codetta.bulk import collecting
from codetta.extras import need
from tests.bulk.folders import COMMAND, collect, gases, parts

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_pandas_duckdb_and_dask_read_it_as_it_is(spots):
    import dask.dataframe as dd

    a = spots("in/a", [{"gas": 1.0, "time": "2005-01-03T11:22:33"}, {"gas": 2.0, "level": 0}, {"gas": -999.0}])
    b = spots("in/b", [{"gas": 4.0, "level": -300}], revision=2)
    spots("in/filtered-away", [{"level": 0}])
    report = collect(path="/spots[level != 0]", fields=["when_seen", "gas", "level", "orbit"])
    assert (report.read, report.rows) == (3, 3)
    frames = pd.read_parquet("out"), duckdb.sql("from 'out/*.parquet'").df(), dd.read_parquet("out").compute()
    for frame in frames:
        frame = frame.sort_values("gas")
        assert list(frame.columns) == ["when_seen", "gas", "level", "orbit", "source"]
        assert frame["gas"].fillna(-1).tolist() == [1, 4, -1]
        assert frame["level"].tolist() == [1, -300, 1]
        assert frame["source"].tolist() == [str(a), str(b), str(a)]
        assert frame["when_seen"].iloc[0] == pd.Timestamp("2005-01-03T11:22:33")


@pytest.mark.parametrize("revisions", [(1, 2, 1), (2, 1, 2)])
def test_mixed_revisions_give_one_schema(spots, revisions):
    for number, revision in enumerate(revisions):
        spots(f"in/{number}", [{"gas": number, "level": 200}], revision=revision)
    collect(fields=None)
    first, *others = map(pq.read_schema, Path("out").glob("*.parquet"))
    assert others == [first, first]
    assert (first.field("level").type, first.field("gas").metadata[b"units"]) == (pa.int16(), b"ppb")
    frame = pd.read_parquet("out").sort_values("gas")
    assert frame["level"].tolist() == [200] * 3
    assert frame["twice"].fillna(-1).tolist() == [2 * n if r == 2 else -1 for n, r in enumerate(revisions)]
    assert collect(fields=None).resumed == 3


def test_units_are_never_mixed(run, spots):
    spots("in/a", [1.0]), spots("in/b", [2.0], revision=3), spots("in/c", [3.0])
    for _ in range(2):
        result = run(*COMMAND)
        assert result.exit_code == 1
        assert "in/b: gas is in 'ppm' here, but is in 'ppb'" in result.stderr
        assert gases() == [1, 3]


def test_types_that_do_not_fit_are_refused(spots):
    Path("defs/text.yaml").write_text("language: 1\namends: acme/spots/v2\nchanges:\n  spot.note: {value: magic}")
    spots("in/a", [1.0]), spots("in/b", [2.0], revision=2)
    with pytest.warns(UserWarning, match="in/b: its columns do not fit"):
        collect(fields="gas,note")
    assert gases() == [1]


def test_products_without_the_data_are_skipped(spots, orbit):
    spots("in/old"), spots("in/new", [3.0], revision=2), spots("in/none", [], revision=2)
    report = collect(["in", orbit()], fields="gas,twice")
    assert (report.read, report.skipped, report.failed, gases()) == (1, 3, {}, [3])


@pytest.mark.parametrize("typo", [{"path": "/spts"}, {"fields": "gas,levl"}, {"path": "/spots[levl > 0]"}])
def test_a_typo_is_an_error_and_leaves_nothing(spots, typo):
    spots("in/a")
    with pytest.raises(PathError, match="Did you mean"):
        collect(**typo)
    assert not Path("out").exists()


def test_damaged_files_are_named_and_tried_again(run, spots):
    spots("in/a", [1.0]), spots("in/z", [9.0])
    whole = spots("in/cut", [2.0, 3.0]).read_bytes()
    Path("in/cut").write_bytes(whole[:-5])
    Path("in/stream.gz").write_bytes(gzip.compress(whole)[:-4])
    result = run(*COMMAND)
    assert (result.exit_code, gases()) == (1, [1, 9])
    assert "Error: in/cut: " in result.stderr
    assert "Error: in/stream.gz: " in result.stderr
    Path("in/cut").write_bytes(whole)
    Path("in/stream.gz").unlink()
    result = run(*COMMAND)
    assert (result.exit_code, gases()) == (0, [1, 2, 3, 9])
    assert "3 files: 1 read, 2 finished earlier. Rows written: 2." in result.stderr


def test_one_file_under_many_spellings(spots, here):
    spots("in/a", [1.0])
    Path("link").symlink_to("in")
    Path("alias").symlink_to("in/a")
    assert collect(["in", "in/a", "./in/../in/a", here / "in", "link/*"]).read == 1
    before = parts()
    for spelling in ("link", "alias", here / "in" / "a"):
        assert collect(spelling).resumed == 1
    assert (parts(), gases()) == (before, [1])


def test_a_changed_input_is_read_again(spots):
    changing, _ = spots("in/a", [1.0]), spots("in/b", [2.0])
    collect()
    before, then = parts(), changing.stat().st_mtime_ns
    os.utime(spots("in/a", [7.0]), ns=(then, then + 1000))  # the same size
    report = collect()
    assert (report.read, report.changed, report.resumed, gases()) == (1, 1, 1, [2, 7])
    assert len(before.items() & parts().items()) == 1
    changing.write_bytes(b"SPOT1")
    with pytest.warns(UserWarning, match="in/a"):
        collect()
    assert gases() == [2]


def test_a_changed_companion_counts_too(spots):
    spots("in/a.bin")
    collect(fields="note")
    assert pd.read_parquet("out")["note"].isna().all()
    Path("in/a.note").write_bytes(b"\7")
    report = collect(fields="note")
    assert (report.read, report.changed, pd.read_parquet("out")["note"].tolist()) == (1, 1, [7])
    assert collect(fields="note").resumed == 1


def test_moved_or_compressed_inputs_do_not_double(spots, here):
    spots("in/a.bin", [1.0, -999.0, float("nan")]), spots("in/b.bin", [2.0])
    collect()
    Path("in").rename("moved")
    Path("moved/b.bin.gz").write_bytes(gzip.compress(Path("moved/b.bin").read_bytes()))
    Path("moved/b.bin").unlink()
    collect("moved")
    sources = sorted(pd.read_parquet("out")["source"])
    assert sources == [str(here / "moved" / name) for name in ("a.bin", "a.bin", "a.bin", "b.bin.gz")]


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("moved", ["in", "in/a.bin"])
def test_inputs_that_moved_and_left_a_link_do_not_double(spots, here, moved, packed):
    spots("in/a.bin", [1.0]), spots("in/b.bin", [2.0])
    collect(packed=packed)
    Path(moved).symlink_to(Path(moved).rename(here / "elsewhere"))
    collect()
    assert gases() == [1, 2]
    assert collect().resumed == 2


def test_rows_of_earlier_inputs_are_kept(spots):
    spots("2003/day.bin", [1.0]), spots("2004/day.bin", [2.0])
    collect("2003")
    shutil.rmtree("2003")
    with pytest.warns(UserWarning, match="keeps the rows of 1 earlier input"):
        collect("2004")
    assert gases() == [1, 2]


def test_the_folder_may_lie_among_the_inputs(spots):
    spots("in/a")
    collect(output="in/out")
    assert str(collect(output="in/out")) == "1 file: 0 read, 1 finished earlier"


def test_a_field_named_source_is_kept(spots):
    Path("defs/more.yaml").write_text("language: 1\namends: acme/spots/*\nchanges:\n  spot.source: {value: level + 1}")
    path = spots("in/a")
    collect(fields="source")
    assert pd.read_parquet("out").to_dict("records") == [{"source_2": 2, "source": str(path)}]


@pytest.mark.parametrize("other", [{"path": "/spots[level > 0]"}, {"fields": "gas"}, {"format": "acme/spots/v1"}])
def test_another_query_is_refused(spots, other):
    spots("in/a")
    collect()
    before = parts()
    with pytest.raises(CodettaError, match=f"another query, with {next(iter(other))}"):
        collect(**other)
    assert parts() == before


def test_changed_definitions_are_another_query_and_moved_ones_are_not(spots):
    spots("in/a")
    collect()
    Path("defs").rename("elsewhere")
    assert collect(definitions="elsewhere").resumed == 1
    first = Path("elsewhere/v1.yaml")
    first.write_text(first.read_text().replace("unit: ppb", "scale: 2, unit: ppb"))
    with pytest.raises(CodettaError, match="other third-party definitions"):
        collect(definitions="elsewhere")


def test_foreign_files_are_left_alone(run, spots):
    spots("in/a"), spots("out/mine.parquet"), spots("file")
    result = run(*COMMAND)
    assert (result.exit_code, os.listdir("out")) == (1, ["mine.parquet"])
    assert "mine.parquet" in result.stderr
    with pytest.raises(CodettaError, match="is a file"):
        collect(output="file")
    Path("out/mine.parquet").rename("mine.parquet")
    collect()
    Path("mine.parquet").rename("out/mine.parquet")  # readers would take it for rows
    assert run(*COMMAND).exit_code == 1


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("damaged", [b"PAR1", b"PAR1" + b"\xff" * 16 + b"\x10\0\0\0PAR1"])
def test_a_damaged_part_is_made_again(spots, damaged, packed):
    spots("in/a", [1.0])
    collect(packed=packed)
    next(Path("out").glob("*.parquet")).write_bytes(damaged)
    with pytest.warns(UserWarning, match="is damaged"):
        collect()
    assert gases() == [1]


def test_a_folder_is_resumed_whatever_its_name(run, spots):
    spots("in/a"), collect()
    os.rename("out", "out.db")
    assert "1 finished earlier" in run(*COMMAND, "-o", "out.db").stderr


def test_a_tilde_is_the_home_folder(spots, here, monkeypatch):
    monkeypatch.setenv("HOME", str(here))
    spots("in/a", [1.0])
    assert collect("~/in", output="~/out").read == 1
    assert (gases(), os.path.exists("~")) == ([1], False)
    spots("~/literal", [2.0])  # one rule for inputs and outputs: what is there as it stands wins
    assert collect(["~/in", "~/literal"], output="~/out").read == 1
    assert (gases(), os.listdir("~")) == ([1, 2], ["literal"])
    os.rename("out", "~/out")
    assert (collect(["~/in", "~/literal"], output="~/out").resumed, os.path.exists("out")) == (2, False)


def test_a_missing_extra_ends_the_run(run, spots, monkeypatch):
    def needing(product, *given):
        asked.append(product.source.name)
        need("scipy")

    asked = []
    spots("in/a"), spots("in/b")
    monkeypatch.setitem(sys.modules, "scipy", None), monkeypatch.setattr(collecting, "to_table", needing)
    with pytest.raises(ImportError, match="Install the extra 'scipy'"):
        collect()
    result = run(*COMMAND)
    assert (result.exit_code, result.stderr.count("needs scipy"), "failed" in result.stderr) == (1, 1, False)
    assert ([Path(path).name for path in asked], os.path.exists("out")) == (["a", "a"], False)


def test_polars_reads_the_default_folder_by_a_glob(spots):
    import polars

    spots("in/a", [1.0]), spots("in/b", [2.0]), collect()
    assert sorted(polars.read_parquet("out/*.parquet")["gas"]) == [1, 2]
