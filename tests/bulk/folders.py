"""Collects the format of conftest.py into the folder out/, and reads that back."""

from pathlib import Path

import duckdb
import pandas as pd

from codetta import bulk

COMMAND = ["collect", "in", "--path", "/spots", "--fields", "gas,level", "-o", "out", "-D", "defs"]


def collect(inputs="in", path="/spots", fields="gas,level", **options):
    return bulk.collect(inputs, path, fields, **{"output": "out", "definitions": "defs"} | options)


def gases():
    """What pandas and DuckDB find in the folder."""
    found = sorted(pd.read_parquet("out")["gas"])
    assert found == [gas for (gas,) in duckdb.sql("select gas from 'out/*.parquet' order by gas").fetchall()]
    return found


def parts():
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in Path("out").glob("*.parquet")}
