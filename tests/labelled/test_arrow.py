import datetime
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

import codetta
from codetta.labelled import arrow
from codetta.product import file_of


def to_table(product, *arguments):
    return arrow.to_table(file_of(product), *arguments)


@pytest.fixture
def table(buoy):
    def table(path, fields=None, file=None):
        with codetta.open(file or buoy.file(), definitions=buoy.yaml) as product:
            found = to_table(product, path, fields)
        found.validate(full=True)
        return found

    return table


@given(st.data())
def test_a_table_holds_what_was_written(buoy, table, data):
    casts = data.draw(buoy.any_casts)
    found = table("/casts", file=buoy.file(casts))
    for name in ("seconds", "north", "name", "fish", "salt", "extra"):
        assert found[name].to_pylist() == [cast[name] for cast in casts]
    assert found["bursts_samples"].to_pylist() == [cast["bursts"] for cast in casts]
    assert found["sharp"].to_pylist() == [[s for s in cast["salt"] if s and s > 5] for cast in casts]
    assert found["busy"].to_pylist() == [None if cast["fish"] is None else cast["fish"] > 3 for cast in casts]
    assert found.schema.equals(table("/casts").schema, check_metadata=True)


def test_types_and_units(table):
    found = table("/casts")
    assert found["time"].to_pylist() == [datetime.datetime(2020, 1, 1, 0, 1)] * 2 + [None]
    assert found["big"].to_pylist() == [1, None, -(2**53)]
    assert found["echo"].to_pylist() == [[1, 2]] * 3
    assert found["blur"].to_pylist() == [[[0, 1, 2], [3, 4, 5], [6, 7, 8]], [[0]], []]
    assert (found["word_top"].to_pylist(), found["word_grade"].to_pylist()) == ([True, False, False], [3, 0, 0])
    assert str(found.schema.field("fish").type) == "uint8"
    assert found.schema.field("salt").metadata == {b"units": b"g/kg"}
    assert not {"length", "sealed"} & set(found.column_names)


@pytest.mark.parametrize(
    ("path", "fields", "expected"),
    [
        ("/dives[k > 0]", "K, salt[0],salt[-1]", {"k": [3, 1], "salt_0": [4, 6], "salt_m1": [9, 6]}),
        ("/casts[::-1]", ["blur[0, 1]", "blur[0, 1]"], {"blur_0_1": [None, None, 1]}),
        ("/casts[0]", "bursts", {"bursts_j": [[2, 0]], "bursts_samples": [[[1, 2], []]]}),
        ("/casts[:1]", "bursts.j,word/ok,word_top", {"bursts_j": [[2, 0]], "word_ok": [True], "word_top": [True]}),
        ("/casts/bursts", "j,k,header.serial", {"j": [2, 0, 1], "k": [3, 3, 0], "header_serial": [42] * 3}),
        ("/casts[[1, 9, 0]]", "k", {"k": [1, None, 3]}),
        ("/casts[k > 9]", "salt", {"salt": []}),
        ("/casts[:]/salt", None, {"salt": [[4, None, 9], [6], []]}),
        ("/casts[0]/salt", None, {"salt": [4, None, 9]}),
        ("/casts[0]/word/grade", None, {"word_grade": [3]}),
        ("/header/serial", None, {"serial": [42]}),
        ("/", None, {"header_serial": [42], "n": [3]}),
    ],
)
def test_paths_and_fields(table, path, fields, expected):
    assert table(path, fields).to_pydict() == expected


@pytest.mark.parametrize(
    ("path", "fields", "error", "words"),
    [
        ("/casts", "slat", codetta.PathError, "Did you mean 'salt'"),
        ("/casts", "bursts_sample", codetta.PathError, "Did you mean 'bursts_samples'"),
        ("/casts", " , ", codetta.PathError, "empty"),
        ("/casts/salt", "k", codetta.PathError, "only from records"),
        ("/casts[7]", None, codetta.NotAvailableError, "out of range"),
        ("/casts[0]/extra", None, codetta.NotAvailableError, "only when mode == 1"),
        ("/casts", "sealed", codetta.DefinitionError, "encrypted"),
    ],
)
def test_mistakes(table, path, fields, error, words):
    with pytest.raises(error, match=words):
        table(path, fields)


def test_joined_names_do_not_hide_each_other(define):
    file, yaml = define("  a: {fields: {b: uint8}}\n  a_b: uint8\n", b"\1\2")
    with codetta.open(file, definitions=yaml) as product:
        assert to_table(product, "/").to_pydict() == {"a_b_2": [1], "a_b": [2]}


def test_records_that_refer_to_each_other(define):
    fields = """
  sites: {type: "site[2]"}
  visits: {type: "visit[3]"}
types:
  site: {fields: {id: uint8, height: uint8, last: {value: "visits[2]"}}}
  visit: {fields: {id: uint8, site: {value: "sites[find(sites.id, id)]"}, first: {value: "siblings()[0]"}}}
"""
    file, yaml = define(fields, bytes([1, 10, 2, 20, 2, 9, 1]))
    with codetta.open(file, definitions=yaml) as product:
        expected = {"id": [2, 9, 1], "site_id": [2, None, 1], "site_height": [20, None, 10]}
        assert to_table(product, "/visits").to_pydict() == expected
        assert to_table(product, "/visits/site", "height").to_pydict() == {"height": [20, None, 10]}


def test_it_needs_neither_xarray_nor_matplotlib():
    script = "import sys, codetta.labelled.arrow; print({'xarray', 'matplotlib', 'pandas'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
