"""Each compressed archive is unpacked once, though only one stays in memory."""

import io
import os
import pickle
import tarfile
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import codetta
from codetta import CodettaError, Limits
from codetta.bulk.id_table import IdTable
from codetta.bulk.inputs import absolute
from codetta.source import Input, archive_paths, open_source
from codetta.source.archive_paths import with_bytes
from codetta.source.listing import entries_of, expand
from codetta.source.reading_order import ReadingOrder

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
OPTIONS = {"definitions": "defs", "progress": False}


def tar(members, mode="w:gz"):
    with tarfile.open(fileobj=(written := io.BytesIO()), mode=mode) as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return written.getvalue()


@pytest.fixture
def unpacked(spots, monkeypatch):
    """How often each compressed archive was unpacked. They hold a.dat, a.note and b.dat, with the gases 1 to 10."""

    def orbit(gas):
        return {"a.note": b"\7", "a.dat": spots("x", [gas]).read_bytes(), "b.dat": spots("x", [gas + 1]).read_bytes()}

    def counted(content, name, real=archive_paths.open_archive):
        counts[os.path.basename(name)] += name.endswith(".tgz")
        return real(content, name)

    spots("in/0.dat", [0.0]), spots("in/2.dat", [11.0])
    Path("in/1.tgz").write_bytes(tar(orbit(1))), Path("in/3.tgz").write_bytes(tar(orbit(3)))
    Path("in/day.tar").write_bytes(tar({"4.tgz": tar(orbit(5)), "5.tgz": tar(orbit(7))}, "w"))
    Path("in/six.tgz").write_bytes(
        tar({"a.note": b"\7", "7.tgz": tar({"b.dat": orbit(9)["b.dat"]})} | {"a.dat": orbit(9)["a.dat"]})
    )
    counts = Counter()
    (
        monkeypatch.setattr(archive_paths, "open_archive", counted),
        monkeypatch.setattr(archive_paths, "_CACHED_ARCHIVES", 1),
    )
    return counts


ONCE = Counter(f"{name}.tgz" for name in (1, 3, 4, 5, "six", 7))
WAYS = [
    ["in"],
    ["in/*.dat", "in/[13].tgz", "in/*.tar", "in/s*"],
    ["in/*.dat", "in/*.t*/*.note", "in/*.t*/*b.dat", "in/*.t*/*a.dat"],
    ["in/3.tgz/b.dat", "in/day.tar/5.tgz/a.note", "in/six.tgz/7.tgz/*", "./in", "in/1.tgz"],
]


@pytest.mark.parametrize("inputs", WAYS)
def test_collect_and_its_second_run(unpacked, inputs):
    assert str(codetta.collect(inputs, "/spots", "gas", output="out", **OPTIONS)) == "12 files: 12 read"
    assert (sorted(pd.read_parquet("out")["gas"]), +unpacked) == (list(range(12)), ONCE)
    assert codetta.collect(inputs, "/spots", "gas", output="out", **OPTIONS).resumed == 12
    assert unpacked <= ONCE + ONCE


@pytest.mark.parametrize("inputs", WAYS)
def test_find_keeps_the_order_of_the_inputs(unpacked, inputs):
    found = codetta.find(inputs, **OPTIONS)
    assert +unpacked == ONCE
    assert found == [path for path in expand(inputs, Limits()) if path.endswith(".dat")]


@pytest.mark.parametrize("inputs", WAYS[:3])
def test_grid(unpacked, inputs):
    codetta.grid(inputs, "/spots", "gas", output="map.nc", step=30, **OPTIONS)
    assert (float(xr.load_dataset("map.nc")["mean"].max()), +unpacked) == (5.5, ONCE)


@pytest.mark.parametrize("inputs", WAYS)
def test_collocate_keeps_the_order_even_if_that_takes_a_second_unpacking(unpacked, spots, inputs):
    Path("with.tgz").write_bytes(tar({"x": spots("x").read_bytes()}))
    codetta.collocate(inputs, "/spots", with_="with.tgz", km=1, output="pairs.csv", **OPTIONS)
    assert inputs in WAYS[2:] or +unpacked == ONCE + Counter(["with.tgz"])
    expected = [os.path.abspath(path) for path in expand(inputs, Limits()) if path.endswith(".dat")]
    assert list(pd.read_csv("pairs.csv")["source"]) == expected


def test_archives_that_changed_are_unpacked_once_more_at_most(unpacked):
    codetta.collect("in", "/spots", "gas", output="out", **OPTIONS)
    for path in Path("in").glob("*.t*"):
        os.utime(path, (1, 1))
    unpacked.clear()
    assert codetta.collect("in", "/spots", "gas", output="out", **OPTIONS).changed == 10
    assert unpacked <= ONCE + ONCE


def test_a_glob_that_matches_nothing_fails_once_and_an_empty_archive_holds_no_files(unpacked):
    with pytest.warns(UserWarning, match="in/..tgz/c") as caught:
        found = codetta.find(["in/?.tgz/c*", "in/?.tgz/b*", "in/?.tgz/c*", "in/1.tgz/c"], **OPTIONS)
    assert (found, len(caught)) == (["in/1.tgz/b.dat", "in/3.tgz/b.dat"], 2)
    Path("empty.tgz").write_bytes(tar({".hidden": b""}))
    with pytest.raises(CodettaError, match="the inputs hold no files"):
        codetta.collect("empty.tgz", "/spots", output="out", **OPTIONS)
    assert not os.path.exists("out")


NAMES = ["in", "in/*.dat", "in/1.tgz", "./in/1.tgz/a.dat", "in/*/*.note", "in/*/*b.dat", "in/day.tar/5.tgz", "in/*/no"]
NAMES += ["in/day.tar/4.tgz/a.dat", "in/day.tar/*/a.*", "in/six.tgz/7.tgz", "in/six.tgz/a.dat", "in/3.tgz/no", "no"]


@settings(max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from(NAMES), max_size=5))
def test_the_reading_order_gives_what_a_plain_listing_gives(unpacked, inputs):
    def choose(paths):
        lists.append({os.path.abspath(path) for path in paths})
        return list(paths)

    unpacked.clear()
    lists, totals, order = [], [], ReadingOrder(entries_of(inputs, Limits()), keeps_order=True)
    paths = list(order.paths(choose, totals.append))
    assert unpacked <= ONCE
    expected = list(expand(inputs, Limits()))
    assert (sorted(paths), totals[-1]) == (sorted(expected), len(expected))
    assert [path for path in order.in_order(paths) if path[-2:] != "no"] == [p for p in expected if p[-2:] != "no"]
    for file in (file for each in lists for file in each if file.endswith("a.dat")):
        assert all(file in each for each in lists if file.replace(".dat", ".note") in each)


@pytest.mark.parametrize("others", [0, 20])
def test_a_member_travels_with_its_companions_unless_very_many_share_its_stem(here, others):
    Path("a.tgz").write_bytes(
        tar({f"x.{n:03}": b"other" for n in range(others)} | {"x.d": b"own", "x.e": b"beside", "xy.f": b""})
    )
    assert not with_bytes(Input("a.tgz").inside("x.d"), Limits()).loaded
    sent = pickle.loads(pickle.dumps(with_bytes(*expand("a.tgz/x.d", Limits()), Limits())))
    assert sum(len(content.data) for content in sent.loaded.values()) == (3 if others else 9)
    if not others:
        os.remove("a.tgz")
    source = open_source(sent, Limits())
    assert (source.name, source.data, source.companion(".e").data) == ("a.tgz/x.d", b"own", b"beside")
    assert source.companion(".f") is None


def test_a_stored_path_reaches_a_member_in_a_folder(here):
    Path("a.tgz").write_bytes(tar({"d/b.tgz": tar({"e/x": b"own"})}))
    whole = absolute("a.tgz/d/b.tgz/e/x")
    assert (whole, open_source(whole, Limits()).data) == (os.path.realpath("a.tgz") + "/d/b.tgz/e/x", b"own")


IDS = st.sampled_from([f"{start}{digit * 29}" for start in ("000", "abc") for digit in "01f"])


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.tuples(IDS, st.sampled_from([None, 0, 1, 2**96 - 1]))))
def test_the_table_of_ids_is_as_a_dict(steps):
    table, model = IdTable(), {}
    for id, number in steps:
        if number is None:
            assert table.pop(id, None) == model.pop(id, None)
        else:
            table[id] = model[id] = number
        assert (dict(table), len(table)) == (model, len(model))
