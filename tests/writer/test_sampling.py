import struct
from pathlib import Path

import pytest

import codetta

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
DEFINITIONS = [EXAMPLES / "gallery", EXAMPLES / "plugin/acme_formats"]


def sample(run, output, format, *more):
    return run("sample", output, "--format", format, *(f"-D{each}" for each in DEFINITIONS), *more)


@pytest.mark.parametrize("format", ["acme/buoy/v2", "gallery/ccsds", "gallery/segy"])
def test_a_sample_is_recognised_and_sound(run, tmp_path, format):
    assert sample(run, tmp_path / "out", format).exit_code == 0
    with codetta.open(tmp_path / "out", definitions=DEFINITIONS) as product:
        assert (product.format, product.check()) == (format, [])


def test_the_seed_decides(run, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        sample(run, tmp_path / name, "acme/buoy/v1", "--seed", seed)
    a, b, c = ((tmp_path / name).read_bytes() for name in "abc")
    assert a == b != c
    assert codetta.open(a, definitions=DEFINITIONS)["/casts/depth"].size > 1


def test_what_cannot_be_made_is_named(run, defined, tmp_path):
    impossible = defined("fields: {a: uint8, b: uint8}\nchecks: {odd: b * b == 2}")
    for format, message in (("t", "/b: no value could be found"), ("gallery/tiff", "/pages: it is a chain")):
        done = sample(run, tmp_path / "out", format, "-D", impossible)
        assert (done.exit_code, message in done.output, (tmp_path / "out").exists()) == (1, True, False)


def test_a_seed_needs_a_format(run, tmp_path):
    assert run("sample", tmp_path / "out", "--seed", 1).exit_code == 2


def test_formulas_see_the_scaled_values(run, defined, tmp_path):
    text = "fields: {top: {type: float64, formula: max(x)}, x: {type: 'uint8[3]', scale: s, add: 100}, s: uint8}"
    assert run("sample", tmp_path / "out.fits", "--format", "t", "-D", defined(text)).exit_code == 0
    top, *stored, scale = struct.unpack(">d4B", (tmp_path / "out.fits").read_bytes())
    assert top == max(stored) * scale + 100 > 100


def test_values_keep_to_the_ranges_of_rules(run, defined, tmp_path):
    text = "fields: {year: uint16, t: int8}\nchecks: {recent: year >= 1990 and year <= 2030, cold: -90 < t < -80}"
    assert run("sample", tmp_path / "out", "--format", "t", "-D", defined(text)).exit_code == 0
    year, cold = struct.unpack(">Hb", (tmp_path / "out").read_bytes())
    assert 1990 <= year <= 2030 and -90 < cold < -80
