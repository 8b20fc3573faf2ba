"""Mistakes that leave every byte in its place are planted in a new version, and `compare` has to name just those."""

import struct
from collections import Counter

import numpy as np
import pytest

from codetta.deliveries.tallies import Tally, suspicion
from tools.generators import make_bremen, make_orbit
from tools.generators.edit_orbit import Orbit


def holders(product, path):
    data_set, _, name = path[1:].rpartition("/")
    return [(holder, name) for holder in (product[data_set] if data_set else [product])]


def applying(path, function):
    def change(product):
        for holder, name in holders(product, path):
            holder[name] = function(holder[name])

    return change


def swapping(one, other):
    def change(product):
        for (a, x), (b, y) in zip(holders(product, one), holders(product, other)):
            a[x], b[y] = b[y], a[x]

    return change


PLANTED = [
    ("factor", "a factor of 0.01", "/day/error", lambda x: x / 100),
    ("factor", "a factor of 100", "/night/kernel", lambda x: x * 100),
    ("factor", "a factor of 0.001", "/day/temperature", lambda x: x / 1000),
    ("factor", "a factor of 2", "/night/wind", lambda x: x * 2),
    ("factor", "a factor of 10", "/day/counts", lambda x: x * 10),
    ("factor", "a factor of 1000", "/total", lambda x: x * 1000),
    ("factor", "a factor of 100", "/day/angles", lambda x: x * [1, 1, 100, 1]),
    ("sign", "sign", "/day/wind", np.negative),
    ("sign", "sign", "/north", np.negative),
    ("sign", "sign", "/night/counts", np.negative),
    ("sign", "sign", "/night/wind", abs),
    ("offset", "an offset of -", "/night/temperature", lambda x: x - 273.15),
    ("offset", "an offset of 3600 s", "/day/time", lambda x: x + 3600),
    ("offset", "an offset of 4 s", "/night/time", lambda x: x + 4),  # from one record to the next
    ("reversed", "axis 1 (level)", "/day/profile", np.flip),
    ("reversed", "axis 2 (true_level)", "/night/kernel", np.fliplr),
    ("reversed", "last two axes", "/day/kernel", np.flip),
    ("reversed", "axis 0", "/image", np.flipud),
    ("reversed", "the records", "/day", lambda x: x[::-1]),
    ("swapped", "elements 0 and 2", "/day/angles", lambda x: x[[2, 1, 0, 3]]),
    ("transposed", "exchanged", "/day/kernel", np.transpose),
    ("shifted", "shifted by 1", "/night/kernel", lambda x: np.roll(x, 1, 0)),
    ("constant", "constant: 0", "/day/pressure", lambda x: 0),
    ("constant", "constant: 7", "/night/counts", lambda x: 7),
    ("constant", "constant: 0", "/east", lambda x: 0),
    ("missing", "all values", "/night/column", lambda x: -999),
    ("missing", "all values", "/day/kernel", lambda x: x * np.nan),
    ("missing", "all values", "/total", lambda x: np.nan),
    ("missing", "all records", "/night", lambda x: []),
    ("magnitude", "magnitude", "/day/pressure", lambda x: np.exp(x / 25)),
]


@pytest.mark.parametrize(
    ("kind", "words", "path", "function", "scatter"),
    [(*each, 0.05) for each in PLANTED] + [(*each, 0) for each in PLANTED[::3]],
    ids=lambda value: "" if callable(value) else None,
)
def test_one_mistake(deliver, compared, kind, words, path, function, scatter):
    found = compared(deliver("old"), deliver("new", applying(path, function), scatter=scatter))
    assert found["mistakes"] == {path: kind}
    assert words in found["changes"][0]["message"]


@pytest.mark.parametrize("scatter", [0, 0.05])
@pytest.mark.parametrize(
    ("one", "other"),
    [("/day/pressure", "/day/temperature"), ("/night/profile", "/night/apriori"), ("/north", "/east")],
)
def test_a_swap(deliver, compared, one, other, scatter):
    found = compared(deliver("old"), deliver("new", swapping(one, other), scatter=scatter))
    assert found["mistakes"] == {one: "swapped", other: "swapped"}
    assert other.rpartition("/")[2] in found["fields"][one]["message"]


def test_a_copy_an_unknown_fill_value_and_an_exact_small_factor(deliver, compared):
    def change(product):
        for i, scan in enumerate(product["day"]):
            scan.update(profile=scan["apriori"], column=scan["column"] * 1.02, error=scan["error"] if i % 3 else -1e30)

    found = compared(deliver("old"), deliver("new", change))
    assert found["mistakes"] == {"/day/profile": "copied", "/day/column": "factor", "/day/error": "fill"}
    assert "a factor of 1.02" in found["fields"]["/day/column"]["message"]


@pytest.mark.parametrize(
    "change",
    [
        applying("/day/error", lambda x: x * 100),
        swapping("/day/error", "/day/wind"),
        applying("/day/error", lambda x: -999),
    ],
)
def test_a_mistake_in_one_file_names_it(deliver, compared, change):
    deliver("new", orbits=range(1, 9), scatter=0.05)
    found = compared(deliver("old", orbits=range(1, 9)), new := deliver("new", change, [6], 0.05))
    assert found["fields"]["/day/error"]["files"] == [str(new / "new-6.bin")]
    assert "in 1 of 8 pairs" in found["fields"]["/day/error"]["message"]


@pytest.mark.parametrize("seed", range(4))
def test_scatter_and_a_small_bias_are_no_mistake(deliver, compared, seed):
    def change(product):
        applying("/day/column", lambda x: x * 1.08)(product)
        del product["night"][seed::7]

    orbits = range(10 * seed, 10 * seed + 1 + seed)
    found = compared(deliver("old", None, orbits, 0.05, seed), deliver("new", change, orbits, 0.05, seed))
    assert found["mistakes"] == {} and found["fields"]["/*/kernel"]["changed"] > 900


def scattered_orbit(monkeypatch, seed, random):
    def f32(*parts):
        values = np.concatenate([np.ravel(part) for part in parts])
        return np.where(values == -99.99, values, values * random.normal(1, 0.05, values.size)).astype(">f4").tobytes()

    monkeypatch.setattr(make_orbit, "f32", f32)
    return Orbit(seed=seed)


def test_orbits_with_scatter_and_the_mistakes_of_processor_3(compared, monkeypatch, tmp_path):
    random = np.random.default_rng(1)
    for side in "old", "new":
        (tmp_path / side).mkdir()
        for seed in 1, 2:
            orbit = scattered_orbit(monkeypatch, seed, random)
            for i, record in enumerate(orbit.sets["NAD_UV3_BRO"] if side == "new" else []):
                orbit.put("NAD_UV3_BRO", i, vcd_err=100 * struct.unpack_from(">f", record, 25)[0])
            for i, record in enumerate(map(bytearray, orbit.sets["LIM_UV1_NO2"] if side == "new" else [])):
                n, levels = record[29:31]
                for at in range(35 + 44 * n + 16, 35 + 44 * n + 33 * levels, 33):
                    record[at : at + 8] = record[at + 4 : at + 8] + record[at : at + 4]
                record[-4 * n * n :] = np.frombuffer(record[-4 * n * n :], ">f4").reshape(n, n)[::-1].tobytes()
                orbit.sets["LIM_UV1_NO2"][i] = bytes(record)
            del orbit.sets["NAD_UV0_O3"][3 if side == "new" else slice(8, 10)]
            (tmp_path / side / f"{side}{3 - seed if side == 'new' else seed}.N1").write_bytes(orbit.to_bytes())
    found = compared(tmp_path / "old", tmp_path / "new")
    assert found["mistakes"] == {
        "/nad_uv3_bro/vcd_err": "factor",
        "/lim_uv1_no2/measurement_grid/tangent_pressure": "swapped",
        "/lim_uv1_no2/measurement_grid/tangent_temp": "swapped",
        "/lim_uv1_no2/addiag/avk": "reversed",
    }
    assert len(found["fields"]["/*/vcd"]["data_sets"]) == 12 and "/nad_uv0_o3/dsr_time" not in found["fields"]


def test_tables_of_text(compared, tmp_path):
    for side in "old", "new":
        (tmp_path / side).mkdir()
        for orbit in 1, 2, 3:
            lines = make_bremen.limb_profile(14000 + orbit, seed=orbit).text.splitlines(keepends=True)
            if side == "new":  # the top levels are gone, so that rows have to pair by their altitude
                lines = [x if x[0] == "#" else x[:6] + x[17:28] + x[6:17] + x[28:] for x in lines if x[:3] != " 80"]
            (tmp_path / side / f"{side}{orbit}.dat").write_text("".join(lines))
    found = compared(tmp_path / "old", tmp_path / "new")
    assert sorted(found["mistakes"].values()) == ["swapped", "swapped"] and len(found["changes"]) == 3
    assert found["fields"]["/profile"]["present"] == {"old": 213, "new": 210}


def test_values_that_are_a_constant_less_the_old_ones(deliver, compared):
    found = compared(deliver("old"), deliver("new", applying("/day/wind", lambda x: 180 - x)))
    assert found["mistakes"] == {"/day/wind": "sign"} and "180 less the old ones" in found["changes"][0]["message"]


def test_noise_in_the_tails_and_a_size_that_grew_are_no_mistakes():
    random, tails = np.random.default_rng(1), np.exp(-np.linspace(0, 80, 500))
    sizes = random.integers(170_000, 172_000, 50).astype(float)
    for kind, old, new in (("f", tails, tails + random.normal(0, 1e-6, 500)), ("i", sizes, sizes + 1800)):
        counts = Counter(dict.fromkeys(("old", "new", "compared", "changed"), len(old)))
        tally = Tally(("", ""), kind, counts=counts, sample=np.stack([old, old, new]))
        tally.least, tally.most = tally.sample[1:].min(axis=1), tally.sample[1:].max(axis=1)
        assert suspicion("/x", {"/x": tally}, 3) is None
