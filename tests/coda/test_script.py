"""One script, run under CODA's module and under ours, must learn the same."""

import json
import math
import subprocess
from pathlib import Path

import pytest

from tests.coda import script
from tools.generators import make_coda_product


@pytest.fixture(scope="module")
def archives(coda):
    listed = subprocess.run(["dpkg", "-L", "harp"], capture_output=True, text=True, check=True).stdout.split()
    return {Path(name).stem.rpartition("-")[0]: Path(name) for name in listed if name.endswith(".codadef")}


def same(ours, theirs):
    """CODA's powers of ten, and its sums of a time's parts, may be off in their last digits."""
    if isinstance(ours, list) and isinstance(theirs, list):
        return len(ours) == len(theirs) and all(map(same, ours, theirs))
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=1e-13) or (math.isnan(ours) and math.isnan(theirs))
    return ours == theirs


def differences(coda, file, archive):
    theirs = json.loads(coda(Path(script.__file__), "coda", file, env={"CODA_DEFINITION": str(archive)}))
    ours = json.loads(script.main("codetta", str(file)))
    assert list(ours) == list(theirs)
    assert len(ours) > 300
    return {asked: ours[asked][1] for asked in ours if not same(ours[asked], theirs[asked])}


def test_sciamachy_without_codas_definition(coda, archives, orbit, monkeypatch):
    monkeypatch.delenv("CODA_DEFINITION", raising=False)
    found = differences(coda, orbit(states=2, ragged=True), archives["ENVISAT_SCIAMACHY"])
    assert {asked: unit for asked, unit in found.items() if not asked.startswith("get_unit")} == {}
    assert set(found.values()) <= {"bytes", "g/cm2", None}  # as docs/formats/sciamachy.md lists them


@pytest.mark.parametrize(
    ("product_class", "name"),
    [("ENVISAT_MIPAS", "MIP_NL__1P/v3"), ("EPS", "IASI_SND_02/v3"), ("EARTHCARE", "ATL_NOM_0_/v0")],
)
def test_imported_classes(product_class, name, coda, archives, tmp_path, monkeypatch):
    """Between them they have complex numbers, unions, arrays of uneven rows, raw bytes, and an array at the top."""
    archive = archives[product_class]
    monkeypatch.setenv("CODA_DEFINITION", str(archive.parent))
    definition = next(each for each in make_coda_product.definitions(archive) if each.id.endswith(name))
    assert differences(coda, make_coda_product.make(definition, tmp_path), archive) == {}


TIMES = """
import json, random
rng, found = random.Random(1), []
moments = [round(rng.uniform(-8e8, 8e8), 6) for _ in range(200)]
moments += [189388831.5 + half / 2 for half in range(5)] + [0.9999996]  # a leap second, and rounding
moments += [(half * 365.25 / 2 + 40) * 86400 for half in range(-56, 50)]
for t in moments:
    parts, utc = coda.time_double_to_parts(t), coda.time_double_to_parts_utc(t)
    found += [parts, utc, coda.time_parts_to_double(*parts), coda.time_parts_to_double_utc(*utc)]
    found += [coda.time_to_string(t), coda.time_to_utcstring([t])]
    for form in ("dd-MM-yyyy 'at' HH:mm:ss.SSS", "yyyy-DDD'T'HHmmss''SSSSSS|yyyy"):
        text, in_utc = coda.time_double_to_string(t, form), coda.time_double_to_string_utc(t, form)
        found += [text, coda.time_parts_to_string(*utc, form), coda.time_string_to_parts(form, text)]
        found += [coda.time_string_to_double("MM|" + form, text), coda.time_string_to_double_utc(form, in_utc)]
"""


NAMES = """
numbers = [coda.NaN(), coda.PlusInf(), coda.MinInf(), 0, 1e308]
found = [repr(numbers), coda.coda_format_ascii, coda.coda_format_binary, len(coda.version().split("."))]
found += [repr(test(x)) for test in (coda.isNaN, coda.isInf, coda.isPlusInf, coda.isMinInf) for x in numbers]
for option in ("perform_conversions", "perform_boundary_checks", "use_fast_size_expressions", "use_mmap"):
    for enable in (0, 1):
        getattr(coda, "set_option_" + option)(enable)
        found.append(getattr(coda, "get_option_" + option)())
"""


def test_special_floats_constants_and_options(coda):
    ours = {}
    exec(f"from codetta import coda{NAMES}", ours)
    assert ours["found"] == json.loads(coda(f"import coda, json{NAMES}print(json.dumps(found))"))


def test_times(coda):
    ours = {}
    exec(f"from codetta import coda{TIMES}", ours)
    assert ours["found"] == json.loads(coda(f"import coda{TIMES}print(json.dumps(found))"))
