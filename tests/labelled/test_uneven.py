"""Very uneven arrays take memory in step with their values, and come out as they do in one piece."""

import contextlib
import json
import tracemalloc
from unittest import mock

import numpy as np
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codetta
from codetta import pieces
from codetta.cli import cli
from codetta.labelled import arrow, padded_json
from codetta.product import file_of
from tools.benchmarks import uneven

RECORDS = ["/casts", "/casts/bursts", "/casts[::-1]/bursts[j > 0]", "/casts[[2, 9, 0]]/bursts[[1, 0]]"]
RECORDS += ["/casts[[9, 0]]", "/casts[max(salt) > 3][::-1][busy]", "/"]
VALUES = ["/casts/bursts/samples", "/casts/blur", "/casts/sharp", "/casts/extra", "/casts[[0, 7]]/echo", "/casts[0]"]


SMALL_BUFFER = "--limit=definition_bytes=1e5"  # reading YAML reserves that much


def to_table(product, *arguments):
    return arrow.to_table(file_of(product), *arguments)


@contextlib.contextmanager
def divided(free_bytes, piece=4):
    with (
        mock.patch.multiple(pieces, FREE_BYTES=free_bytes, TIMES_THE_FILE=0),
        mock.patch.multiple(padded_json, _PIECE=piece, _LONG=piece),
    ):
        yield


@settings(max_examples=18)
@given(st.data(), st.sampled_from(RECORDS[:-1]), st.sampled_from([1, 16, 40]))
def test_pieces_give_the_table_of_the_whole(buoy, data, path, free_bytes):
    file = buoy.file(data.draw(buoy.any_casts))
    with codetta.open(file, definitions=buoy.yaml) as one, codetta.open(file, definitions=buoy.yaml) as other:
        whole, leaf = to_table(one, path), f"{path}/{'samples' if 'bursts' in path else 'north'}"
        with divided(free_bytes):
            assert to_table(other, path).equals(whole)
            assert (leaf in other) == bool(np.ma.count(one[leaf]))


@settings(max_examples=30)
@given(st.data(), st.sampled_from(RECORDS + VALUES), st.sampled_from([1, 16]), st.sampled_from([2, 4, 64]))
def test_get_prints_the_same_padded_json(buoy, run, data, path, free_bytes, piece):
    more = data.draw(st.sampled_from([[], [], ["--raw"], ["--unit", "km"]]))
    arguments = ["get", buoy.file(data.draw(buoy.any_casts)), path, "-D", buoy.yaml, "--json", *more]
    whole = run(*arguments)
    with divided(free_bytes, piece):
        found = run(*arguments)
    assert (found.exit_code, found.stdout) == (whole.exit_code, whole.stdout)


def peak_of(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def lopsided(tmp_path_factory):
    """Padded, each array of this file of 150 kB would take from 40 to 160 MB."""
    return uneven.write(tmp_path_factory.mktemp("uneven"), 2000, 10_000)


@pytest.mark.parametrize("suffix", ["parquet", "json", "collect"])
@pytest.mark.parametrize("path", ["/records", "/records/parts"])
def test_memory_follows_the_data(lopsided, run, tmp_path, path, suffix):
    file, yaml, expected = lopsided
    output = tmp_path / f"out.{suffix}"
    command = ["collect", file, "--path"] if suffix == "collect" else ["export", file]
    assert run(*command, "/records[:1]", "-D", yaml, "-o", tmp_path / f"warm.{suffix}", SMALL_BUFFER).exit_code == 0
    result, peak = peak_of(lambda: run(*command, path, "-D", yaml, "-o", output, SMALL_BUFFER))
    assert result.exit_code == 0, result.output
    assert peak < 12e6
    found = (
        json.loads(output.read_text())["data"] if suffix == "json" else pyarrow.parquet.read_table(output).to_pydict()
    )
    found.pop("source", None)
    assert found == (expected if path == "/records" else {"level": [x for row in expected["parts_level"] for x in row]})


def test_filters_need_no_padding(lopsided):
    file, yaml, expected = lopsided
    with codetta.open(file, definitions=yaml) as product:
        path = "/records[max(twice) > 390 and len(parts) > 0]/odd"
        (held, table), peak = peak_of(lambda: (path in product, to_table(product, path)))
    assert held and peak < 12e6
    assert table["odd"].to_pylist() == [odd for odd, xs in zip(expected["odd"], expected["twice"]) if max(xs) > 390]


def test_get_holds_no_padding(lopsided, run, tmp_path, capsys):
    file, yaml, expected = lopsided
    run("get", file, "/count", "-D", yaml, SMALL_BUFFER)
    with (tmp_path / "out").open("w") as out, contextlib.redirect_stdout(out):
        arguments = ["get", str(file), "/records[500:1600]/twice", "-D", str(yaml), "--json", SMALL_BUFFER]
        _, peak = peak_of(lambda: cli(arguments, standalone_mode=False))
    assert peak < 12e6
    assert "10,988,901 nulls" in capsys.readouterr().err
    printed = (tmp_path / "out").read_text().replace(", null" * 9999 + "]", "]")
    assert json.loads(printed) == expected["twice"][500:1600]
    (tmp_path / "out").unlink()


def test_the_values_themselves_are_held_to_the_limit(lopsided):
    file, yaml, _ = lopsided
    with codetta.open(file, definitions=yaml, limits=codetta.Limits(result_bytes=100_000)) as product:
        assert len(to_table(product, "/records", "values")) == 2000
        with pytest.raises(codetta.LimitError, match="result_bytes is 100,000"):
            to_table(product, "/records", "twice")


@pytest.mark.parametrize("output", ["out.json", "out.parquet"])
def test_very_many_empty_rows_are_refused_before_they_are_made(define, run, tmp_path, output):
    fields = '  r: "row[2]"\ntypes: {row: {fields: {n: uint8, m: uint32, v: "uint8[m, n]"}}}'
    file, definition = define(fields, b"\0\x7f\0\0\0" * 2)
    result = run("export", file, "/r", "-D", definition, "-o", tmp_path / output)
    assert (result.exit_code, "result_bytes" in result.stderr) == (1, True)
