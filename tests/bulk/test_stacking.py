"""Small tables of text are read together. That must give what each gives alone: values, errors and order."""

import random
import re
import shutil
import warnings
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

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
    monkeypatch.setattr(collecting, "to_table", lambda *given: names.append(given[0].source.name) or real(*given))
    return names


def collect(output, fields=None, path="/profile", **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        report = bulk.collect("in", path, fields, output=output, packed=True, **options)
    table = pq.read_table(output) if any(Path(output).glob("*.parquet")) else None
    return report, [str(warning.message) for warning in caught], table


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


def test_a_filter_keeps_the_rows_that_were_written_so(here, alone):
    low = "".join(line for line in PROFILES[0].text.splitlines(True) if line[0] == "#" or float(line.split()[0]) < 20)
    write([PROFILES[0].text, low, PROFILES[1].text])
    report, _, table = collect("out", path="/profile[altitude > 20]/vmr")
    expected = [vmr for made in PROFILES[:2] for vmr in made.values["vmr"][made.values["altitude"] > 20]]
    assert (table["vmr"].to_pylist(), str(report), len(alone)) == (expected, "3 files: 2 read, 1 skipped", 0)
    report, _, table = collect("records", path="/profile[altitude > 20]")
    assert (table["vmr"].to_pylist(), str(report), len(alone)) == (expected, "3 files: 3 read", 0)


OF_A_ROW = st.builds(
    "{} {} {}".format,
    st.sampled_from(["altitude", "cloud_type", "vmr * 1e7", "1 // cloud_flag", "abs(altitude - 45)"]),
    st.sampled_from(["<", ">", "==", "!="]),
    st.sampled_from([0, 1, 20, 45, 70, 99]),
)
OTHER = st.sampled_from(["index() < 3", "header.latitude > 0", "altitude > mean(profile.altitude)", "1 > 0", ":5"])
FILTER = st.one_of(OF_A_ROW, st.builds("not ({} {} {})".format, OF_A_ROW, st.sampled_from(["and", "or"]), OF_A_ROW))
ENDS = [("", None), ("", "vmr,header/orbit,header/latitude_bounds"), ("/vmr", None), ("/cloud_type", None)]


@settings(max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.one_of(FILTER, FILTER, FILTER, OTHER), max_size=2),
    st.sampled_from(ENDS),
    st.lists(st.tuples(st.sampled_from([str] * 20 + HARMLESS + SPOILING), st.sampled_from(PROFILES)), max_size=3),
)
def test_filters_and_columns_together_as_alone(here, filters, end, changed):
    for folder in ("in", "together", "alone"):
        shutil.rmtree(folder, ignore_errors=True)
    write([PROFILES[0].text, *(change(made.text) for change, made in changed), PROFILES[1].text])
    path = "/profile" + "".join(f"[{text}]" for text in filters) + end[0]
    together = collect("together", end[1], path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(task, "_SMALL", 0)
        expected = collect("alone", end[1], path)
    assert (together[0], [text.replace("together", "alone") for text in together[1]]) == expected[:2]
    assert together[2] is expected[2] is None or together[2].equals(expected[2], check_metadata=True)


@pytest.mark.parametrize(
    ("value", "expected", "is_stacked"),
    [("2 * altitude", 160, True), ("index()", 0, False), ("altitude + header.latitude", 81, False)],
)
def test_only_what_one_row_decides_is_computed_together(here, alone, value, expected, is_stacked):
    write(made.text for made in PROFILES)
    Path("more.yaml").write_text(f"language: 1\namends: iup/limb-profile\nchanges:\n  level.more:\n    value: {value}")
    assert collect("out", "more", definitions="more.yaml")[2]["more"][71].as_py() == expected
    assert (alone == []) == is_stacked
