"""Small tables of text are read together. That must give what each gives alone: values, errors and order."""

import random
import re
import warnings
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from codetta import bulk
from codetta.bulk import collecting, task
from tools.generators import make_bremen

PROFILES = [make_bremen.limb_profile(14878 + seed, seed, latitude=seed) for seed in range(3)]
HARMLESS = [
    lambda text: text.replace("\n", "\r\n"),
    lambda text: text.replace("E+", "D+").replace("  0 -1", "  0-1"),
    lambda text: text.rstrip("\n"),
    lambda text: text + "\n\n",
    lambda text: text.replace(" 70.00 ", "****** "),
    lambda text: "".join(text.splitlines(keepends=True)[:-40]),
    lambda text: re.sub("# Average Lat.*\n", "", text),
    lambda text: text[: text.index(" 80.00")],
    lambda text: text.replace("concentration [mol/cm3], error", "error [mol/cm3], concentration"),
    lambda text: text.replace("# Earth", "# Orbit nr.,State ID : 1 2\n# Earth"),
    lambda text: text.replace("# Earth radius", "# 1.0 2 3 4 5 6 7 8 9 10\n# Earth radius"),
    lambda text: "no known format",
]
SPOILING = [  # the whole stack
    lambda text: text.replace("\n 70.00", "\n\n 70.00"),
    lambda text: text.replace("\n 70.00", "\n# a remark\n 70.00"),
    lambda text: text.replace(" 70.00 ", " 7O.00 "),
    lambda text: text.replace("  0 -1", " 300 -1", 1),
    lambda text: text + text,
]


@pytest.fixture
def alone(monkeypatch):
    """The names of the files that were read by themselves."""
    names, real = [], collecting.to_table
    monkeypatch.setattr(collecting, "to_table", lambda *given: names.append(given[0]._name) or real(*given))
    return names


def collect(output, fields=None, path="/profile", **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        report = bulk.collect("in", path, fields, output=output, packed=True, **options)
    return report, [str(warning.message) for warning in caught], pq.read_table(output)


def write(texts):
    Path("in").mkdir()
    for number, text in enumerate(texts):
        Path(f"in/{number:02}.dat").write_bytes(text.encode())


def test_values_are_those_that_were_written(here, alone):
    write(made.text for made in PROFILES)
    table = collect("out", "vmr,cloud_type,header/latitude,header/orbit")[2].to_pydict()
    assert table["vmr"] == [value for made in PROFILES for value in made.values["vmr"]]
    assert table["cloud_type"] == 3 * ([None] * 69 + [1] * 2)
    assert (table["header_latitude"][::71], table["header_orbit"][70::71]) == ([0, 1, 2], [14878, 14879, 14880])
    assert table["source"] == [str(here / f"in/0{number}.dat") for number in range(3) for _ in range(71)]
    assert alone == []


@pytest.mark.parametrize("seed", range(2 * len(SPOILING)))
def test_together_as_alone(here, monkeypatch, alone, seed):
    choices = random.Random(seed)
    changes = [str, str, *choices.sample(HARMLESS, 8), *SPOILING[seed // 2 :][: seed % 2]]
    write(change(choices.choice(PROFILES).text) for change in choices.sample(changes, len(changes)))
    fields = choices.choice([None, "vmr,header", "header/latitude_bounds,cloud_flag,header/start_time"])
    together, few = collect("together", fields), len(alone)
    monkeypatch.setattr(task, "_SMALL", 0)
    expected = collect("alone", fields)
    assert together[:2] == expected[:2]
    assert together[2].equals(expected[2], check_metadata=True)
    assert seed % 2 or few < len(alone) - few


@pytest.mark.parametrize(
    ("value", "expected", "is_stacked"),
    [("2 * altitude", 160, True), ("index()", 0, False), ("altitude + header.latitude", 81, False)],
)
def test_only_what_one_row_decides_is_computed_together(here, alone, value, expected, is_stacked):
    write(made.text for made in PROFILES)
    Path("more.yaml").write_text(f"language: 1\namends: iup/limb-profile\nchanges:\n  level.more:\n    value: {value}")
    assert collect("out", "more", definitions="more.yaml")[2]["more"][71].as_py() == expected
    assert (alone == []) == is_stacked
