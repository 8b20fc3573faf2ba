"""Units: their spelling in the CF conventions, conversions by UDUNITS, and what kind of unit one is."""

import math
import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from codetta.errors import UnitError
from codetta.extras import MissingExtraError, need

_SPELLINGS = {
    "ppv": "mol/mol",
    "degN": "degrees_north",
    "degE": "degrees_east",
    "-": "1",
    "none": "1",
    "unitless": "1",
    "dimensionless": "1",
    "fraction": "1",
}
# Words that UDUNITS lacks, or takes for something else: its mb is a millibarn, and its du a tenth of a dalton.
_WORDS = {
    r"deg(rees?)?[ _.]*(C|[Cc]elsius)": "degC",
    r"deg(rees?)?[ _.]*(F|[Ff]ahrenheit)": "degF",
    r"deg(rees?)?[ _.]*K": "K",
    r"deg\.?(?!_)": "degree",
    r"mdeg": "millidegree",
    r"molec\.?|molecs|mlc": "molecules",
    r"du|D\.U\.?|[Dd]obson[ _][Uu]nits?": "DU",
    r"mb": "mbar",
    r"nb": "nbar",
    r"hpa|HPa|HPA": "hPa",
    r"ppv": "(mol/mol)",
    r"ppm[wm]": "(mg/kg)",
    r"ppb[wm]": "(ug/kg)",
    r"gpm": "m",
}
# These serve to convert, but would mislead in a file.
_STAND_INS = {r"photons?": "molecule", r"BU|DN|ADU": "count", r"dB-?Hz": "0.1 lg(re 1 Hz)", r"dB": "0.1 lg(re 1)"}
_POSITIVE = {"altitude": "up", "height": "up", "geopotential_height": "up", "depth": "down"}

_TURNS = {
    r"(arc_?|angular_|decimal[ _])?(degs?|degrees?|°)": 360.0,
    r"millidegrees?": 360e3,
    r"microdegrees?": 360e6,
    r"rad|radians?": math.tau,
    r"mrad|milliradians?": 1000 * math.tau,
    r"arc_?min(utes?)?": 360.0 * 60,
    r"arc_?sec(onds?)?": 360.0 * 3600,
}
_SIDES = {"n": ("latitude", 1), "s": ("latitude", -1), "e": ("longitude", 1), "w": ("longitude", -1)}
_NUMBER = r"\d+\.?\d*(?:[eE][-+]?\d+)?"
# To UDUNITS all these are plain numbers, so it would turn a ratio of masses into one of volumes.
_MEASURES = {
    "a mixing ratio by volume": r"(?<![a-z])pp[mbtq]v?(?![a-z])|mol\w*[ /.*]+\w*mol|m\^?3[ /.*]+\w?m\^?-?3",
    "a mixing ratio by mass": r"(?<![a-z])[kmuµn]?g(/[kmuµn]?g|[ .*][kmuµn]?g\^?-1)(?![a-z])",
    "an amount of data": r"byte|bit|octet",
    "a number of photons": r"photon",
    "a detector's count": r"BU|DN|ADU",
}


@lru_cache(maxsize=1024)
def cf_unit(unit: str) -> str:
    """The spelling that UDUNITS reads, for the few common ones that it does not. It would take 10-6m for -60 m."""
    if scaled := re.fullmatch(r"10\^?(-\d+) ?([A-Za-z%].*)", unit):
        return f"1e{scaled[1]} {cf_unit(scaled[2])}"
    return _SPELLINGS.get(unit) or _respelt(unit, _WORDS)


def _respelt(unit: str, words: dict[str, str]) -> str:
    for word, known in words.items():
        unit = re.sub(rf"(?<![^\W\d])(?:{word})(?![^\W\d])", known, unit)
    return unit


class Conversion(NamedTuple):
    """What turns a value in one unit into a value in another."""

    scale: float
    offset: float = 0.0

    def __call__(self, values: Any) -> Any:
        """The values in float64, with their mask; or as they are, if both units are the same."""
        if self == (1, 0):
            return values
        data = np.asarray(np.ma.getdata(values))
        with np.errstate(all="ignore"):
            data = np.multiply(data, self.scale, dtype=np.result_type(data, np.float64))
            data = data + self.offset if self.offset else data
        if not np.ma.isMaskedArray(values):
            return data
        mask = np.ma.getmaskarray(values).copy()
        return np.ma.MaskedArray(np.where(mask, np.nan, data), mask, fill_value=np.nan)


def convert(values: Any, unit: str, target: str) -> Any:
    """Values in `unit` as values in `target`. Raises UnitError if that cannot be done."""
    return conversion(unit, target)(values)


def factor(unit: str, target: str) -> float:
    """The scale alone, which is what a difference or an uncertainty takes: 1 from degC to K."""
    return conversion(unit, target).scale


@lru_cache(maxsize=256)
def conversion(unit: str, target: str) -> Conversion:
    if not isinstance(target, str):
        raise TypeError(f"a unit is text such as 'DU', not {target!r}")
    if not unit.strip():
        raise UnitError(f"a value without a unit cannot be converted to {target!r}")
    if cf_unit(unit) == cf_unit(target):
        return Conversion(1.0)
    if (unit, target) == ("m", "km"):  # heights need no extra
        return Conversion(0.001)
    refusal = f"{unit!r} cannot be converted to {target!r}"
    if (before := _angle(unit)) and (after := _angle(target)):
        if {before.position, after.position} == {"latitude", "longitude"}:
            raise UnitError(refusal)
        return Conversion(float(f"{after.turn / before.turn:.15g}"))
    old, new = _parsed(unit), _parsed(target)
    if not old.unit.is_convertible(new.unit) or old.angles != new.angles:
        moles = ("mol" in old.unit.definition) != ("mol" in new.unit.definition)
        mass = ("kg" in old.unit.definition) != ("kg" in new.unit.definition)
        raise UnitError(refusal + (": that takes the molar mass" if moles and mass else ""))
    # A mixing ratio may become a plain number, but not one in per cent, which would pass for a relative error.
    if old.measure != new.measure and not ("ratio" in old.measure and is_plain(target)):
        raise UnitError(f"{refusal}: only one of them is {new.measure or old.measure}")
    far = 2.0**60  # so that the offset does not blur the scale
    with np.errstate(all="ignore"):
        offset, half, whole = old.unit.convert(np.array([0, far / 2, far]), new.unit).tolist()
    if not (math.isfinite(whole - offset) and whole and math.isclose(2 * (half - offset), whole - offset)):
        raise UnitError(f"{refusal} by a factor and an offset")
    scale = (whole - offset) / far * old.scale / new.scale
    return Conversion(float(f"{scale:.15g}"), float(f"{offset / new.scale:.15g}"))


class _Unit(NamedTuple):
    scale: float  # kept apart, as UDUNITS drops the offset of 0.01 degC
    unit: Any
    measure: str
    angles: list[str]  # UDUNITS takes a radian for 1


def _parsed(written: str) -> _Unit:
    library = need("cf_units")
    number, text = 1.0, cf_unit(written.strip())
    if scaled := re.fullmatch(rf"({_NUMBER})[ *]+([^\W\d].*|[%°].*)", text):
        number, text = float(scaled[1]), cf_unit(scaled[2])
    text = _respelt(re.sub(r"(\^-?\d+)(?=[A-Za-z])", r"\1 ", text), _STAND_INS)
    try:
        if not (text.isprintable() and len(text) <= 200 and 1e-100 < number < 1e100):
            raise ValueError
        with library.suppress_errors():
            unit = library.Unit(text)
        if unit.is_unknown() or unit.is_no_unit():
            raise ValueError
    except ValueError:
        example = "Units are written as for UDUNITS, such as 'DU', 'mol/m2', 'ppmv' or 'hPa'"
        raise UnitError(f"the unit {written[:200]!r} is not known. {example}") from None
    if unit.definition.split()[-1] == "m-3":  # a number density
        unit = unit * library.Unit("molecule")
    measure = next((name for name, signs in _MEASURES.items() if re.search(signs, f"{text}; {written}")), "")
    return _Unit(number, unit, measure, re.findall(r"rad-?\d*", unit.definition))


def require_known(unit: str) -> None:
    """Raise UnitError for a unit that nothing can be converted to."""
    if not _angle(unit):
        _parsed(unit)


def unit_attributes(unit: str, standard_name: str = "", role: str = "") -> dict[str, str]:
    """The attributes that say what a number means. `role` is empty if it is not known."""
    found = {"standard_name": standard_name, "units": cf_unit(unit), "positive": _POSITIVE.get(standard_name, "")}
    if found["units"] != unit:
        found["original_units"] = unit
    if role and re.fullmatch(rf"({_NUMBER} )?(K|kelvin|deg[CF]|°[CF]|[Cc]elsius)", found["units"]):
        found["units_metadata"] = f"temperature: {'difference' if role == 'difference' else 'on_scale'}"
    elif "temperature" in standard_name and unit:  # CF asks for it with any unit that holds a temperature
        found["units_metadata"] = "temperature: unknown"
    return {key: text for key, text in found.items() if text}


def is_plain(unit: str) -> bool:
    """Whether a unit is only a number, such as 1 or 1e-6."""
    return bool(re.fullmatch(_NUMBER, cf_unit(unit)))


def is_per_area(unit: str) -> bool:
    """Whether it is an amount of matter per area, as that of a column is."""
    matter, area = r"(molecules?|[mµun]?mol(es?)?|[kmµun]?g)", r"( ?/ ?[ck]?m(\^|\*\*)?[2²]|[ .*][ck]?m(\^|\*\*)?-2)"
    return bool(re.fullmatch(rf"({_NUMBER}[ *]+)?({matter}{area}|m?DU|[Dd]obson)", cf_unit(unit)))


def is_relative(unit: str, of: str) -> bool:
    """Whether an uncertainty in this unit is a share of a value in the other."""
    unit, of = (cf_unit(each).replace("percent", "%") for each in (unit, of))
    return of != "%" and (unit == "%" or (unit == "1" and not is_plain(of)))


def uncertainty_factor(unit: str, of: str) -> float:
    """What puts an uncertainty in the unit of its value, or makes a fraction of a relative one. 0 if nothing does."""
    if is_relative(unit, of):
        return 1.0 if cf_unit(unit) == "1" else 0.01
    try:
        return 1.0 if not unit or cf_unit(unit) == cf_unit(of) else factor(unit, of)
    except (UnitError, MissingExtraError):
        return 0.0


class _Angle(NamedTuple):
    turn: float  # how many make a circle; negative if they count to the south or the west
    position: str


def _angle(unit: str) -> _Angle | None:
    text = re.sub(r"(?<=[a-z°_ ])[_ ]?([NSEWT])$", r"_\1", cf_unit(unit.strip())).lower()
    side = r"(?P<side>_[nsewt]|[_ ]?(north|south|east|west|true)|)"
    for name, turn in _TURNS.items():
        found = re.fullmatch(rf"((?P<scale>{_NUMBER})[ *]+)?({name}){side}", text)
        if found and 1e-100 < (scale := float(found["scale"] or 1)) < 1e100:
            position, sign = _SIDES.get(found["side"].strip("_ ")[:1], ("", 1))
            return _Angle(sign * turn / scale, position)
    return None


def position_of(unit: str) -> str:
    """The standard name, if this is a unit by which CF knows a latitude or longitude."""
    found = re.fullmatch(r"degrees?_?(?:(north|N)|east|E)", cf_unit(unit))
    return "" if not found else "latitude" if found[1] else "longitude"


def full_turn(unit: str) -> float | None:
    """How many of this unit make a circle, if it is one of angles. Latitudes never go round."""
    return abs(angle.turn) if (angle := _angle(unit)) and angle.position != "latitude" else None
