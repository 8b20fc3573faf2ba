"""A file that is written to while it is open gives the values that it had, or an error. It never gives others."""

import os
from pathlib import Path

import pytest
import xarray as xr

import codetta

DEFINITION = """
language: 1
format: acme/rows
detect: peek(0, 1) == "R"
fields:
  magic: text(1)
  rows: row[...]
  notes: {type: "uint8[...]", file: .note}
types:
  row: {size: 1000, fields: {n: uint8}}
"""
LARGE = 2000  # rows, with which the file is mapped
QUERIES = [
    lambda product: product["/rows/n"],
    lambda product: product["/rows[-1]/n"],
    lambda product: product.describe("/rows"),
    lambda product: "/rows" in product,
    lambda product: product.check(),
    lambda product: product.check(quick=True),
    lambda product: product.to_xarray("/rows").load(),
]


def saved(name, rows, value):
    Path(name).write_bytes(b"R" + bytes([value]) * 1000 * rows)
    os.utime(name, (value, value))
    return name


@pytest.fixture(autouse=True)
def definition(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("d.yaml").write_text(DEFINITION)


@pytest.mark.parametrize("rows", [0, 20, 30])
def test_a_small_file_keeps_its_values(rows):
    product = codetta.open(saved("a", 20, 1), definitions="d.yaml")
    saved("a", rows, 2)
    assert product["/rows/n"].tolist() == [1] * 20


@pytest.mark.parametrize("rows", [0, LARGE, LARGE + 1])
@pytest.mark.parametrize("query", QUERIES)
def test_a_large_file_refuses_every_query(rows, query):
    product = codetta.open(saved("a", LARGE, 1), definitions="d.yaml")
    query(product)
    saved("a", rows, 2)
    os.chdir("..")
    with pytest.raises(OSError, match="changed while it was being read.*'a'"):
        query(product)
    product.close()


def test_so_does_a_companion_a_lazy_dataset_and_a_file_under_a_new_name():
    saved("a.note", LARGE, 1)
    product = codetta.open(saved("a.dat", 1, 1), definitions="d.yaml")
    assert product["/notes[1]"] == 1
    dataset = xr.open_dataset(saved("b", LARGE, 1), engine="codetta", group="rows", definitions="d.yaml")
    moved = codetta.open(saved("c", LARGE, 1), definitions="d.yaml")
    os.rename("c", "d")
    saved("a.note", 0, 2), saved("b", 0, 2), saved("d", 0, 2)
    for query in (lambda: product["/notes[-1]"], dataset.load, lambda: moved["/rows/n"]):
        with pytest.raises(OSError, match="changed while"):
            query()


def test_a_large_file_that_is_replaced_or_deleted_stays_as_it_was():
    product = codetta.open(saved("a", LARGE, 1), definitions="d.yaml")
    os.replace(saved("b", LARGE, 2), "a")
    assert product["/rows/n"].tolist() == [1] * LARGE
    os.remove("a")
    assert product["/rows[-1]/n"] == 1


@pytest.mark.parametrize("has_proc", [True, False])
def test_a_link_that_is_turned_elsewhere_does_not_hide_a_change(has_proc, monkeypatch):
    if not has_proc:
        readlink = os.readlink
        monkeypatch.setattr(os, "readlink", lambda path: readlink(os.fspath(path).replace("/proc/", "/none/")))
    os.symlink(saved("a", LARGE, 1), "link")
    product = codetta.open("link", definitions="d.yaml")
    os.remove("link"), os.symlink(saved("b", LARGE, 2), "link")
    assert product["/rows[-1]/n"] == 1
    saved("a", LARGE, 3)
    with pytest.raises(OSError, match="changed while"):
        product["/rows[-1]/n"]
