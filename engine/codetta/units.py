"""Units: their spelling in the CF conventions, conversions by UDUNITS, and which quantities go round a circle."""

import math
import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from codetta.errors import UnitError
from codetta.extras import need

_SPELLINGS = {
    "ppv": "mol/mol",
    "deg": "degree",
    "deg.": "degree",
    "degN": "degrees_north",
    "degE": "degrees_east",
    "deg/s": "degree/s",
    "molec/cm2": "molecules/cm2",
    "molec./cm2": "molecules/cm2",
    "molec/cm3": "molecules/cm3",
    "molec./cm3": "molecules/cm3",
    "-": "1",
    "none": "1",
    "unitless": "1",
    "dimensionless": "1",
    "fraction": "1",
}
_POSITIVE = {"altitude": "up", "height": "up", "geopotential_height": "up", "depth": "down"}

_TURNS = {
    r"(arc_?|angular_)?(deg|degrees?|°)([_ ]?(e|east|w|west|t|true))?": 360.0,
    r"rad|radians?": math.tau,
    r"mrad|milliradians?": 1000 * math.tau,
    r"arc_?min(utes?)?": 360.0 * 60,
    r"arc_?sec(onds?)?": 360.0 * 3600,
}
_ROUND = re.compile(
    r"azimuth|longitude|\b(direction|dir|heading|bearing|course|orientation|yaw|rotation|azi?|[srv]aa|lon|long)\b"
)
_BOUNDED = re.compile(
    r"zenith|latitude|temperature|\b(elev(ation)?|incidence|inclination|declination|scattering|spread|[sv]za|zen|lat"
    r"|pitch|tilt|slope|dip|glint|grazing|bending|temp|sst|dew ?point|celsius|fahrenheit|kelvin)\b"
)
_SWEPT = re.compile(r"\b(scan(ner)?|view(ing)?|look|nadir|mirror|emission|los|line of sight)\b")  # if no azimuth
_EXTENT = re.compile(r"\b(spacing|step|resolution|size|radius|diameter|extent|i?fov|field of view|sigma|rms|stddev)\b")
_DIFFERENCE = re.compile(r"\b(err|error|uncertainty|std|deviation|spread|width)\b")
_CHANGE = re.compile(
    r"\b(errors|unc|uncert|sigma|sd|stdev|stddev|rms|rmse|noise|precision|accuracy|bias|anomaly|delta|diff|difference)\b"
)


# Words that UDUNITS lacks, or takes for something else: its mb is a millibarn, and its du a tenth of a dalton.
_WORDS = {
    r"deg(rees?)?[ _.]*(C|[Cc]elsius)": "degC",
    r"deg(rees?)?[ _.]*(F|[Ff]ahrenheit)": "degF",
    r"deg(rees?)?[ _.]*K": "K",
    r"deg\.?": "degree",
    r"mdeg": "millidegree",
    r"molec\.|molecs|mlc|photons?": "molecule",
    r"du|D\.U\.?|[Dd]obson[ _][Uu]nits?": "DU",
    r"mb": "mbar",
    r"nb": "nbar",
    r"hpa|HPa|HPA": "hPa",
    r"ppv": "(mol/mol)",
    r"ppm[wm]": "(mg/kg)",
    r"ppb[wm]": "(ug/kg)",
    r"gpm": "m",
    r"BU|DN|ADU": "count",
    r"dB-?Hz": "0.1 lg(re 1 Hz)",
    r"dB": "0.1 lg(re 1)",
}
# To UDUNITS all these are plain numbers, so it would turn a ratio of masses into one of volumes.
_MEASURES = {
    "a mixing ratio by volume": r"(?<![a-z])pp[mbtq]v?(?![a-z])|mol\w*[ /.*]+\w*mol|m\^?3[ /.*]+\w?m\^?-?3",
    "a mixing ratio by mass": r"(?<![a-z])[kmuµn]?g(/[kmuµn]?g|[ .*][kmuµn]?g\^?-1)(?![a-z])",
    "an amount of data": r"byte|bit|octet",
    "a number of photons": r"photon",
    "a detector's count": r"BU|DN|ADU",
}
_DIRECTIONS = {"latitude", "longitude"}


def cf_unit(unit: str) -> str:
    """The spelling that UDUNITS reads, for the few common ones that it does not. It would take 10-6m for -60 m."""
    if scaled := re.fullmatch(r"10\^?(-\d+) ?([A-Za-z%].*)", unit):
        return f"1e{scaled[1]} {cf_unit(scaled[2])}"
    return _SPELLINGS.get(unit, unit)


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


def convertible(unit: str, target: str) -> bool:
    try:
        conversion(unit, target)
    except UnitError:
        return False
    return True


@lru_cache(maxsize=256)
def conversion(unit: str, target: str) -> Conversion:
    if not isinstance(target, str):
        raise TypeError(f"a unit is text such as 'DU', not {target!r}")
    if not unit.strip():
        raise UnitError(f"a value without a unit cannot be converted to {target!r}")
    if cf_unit(unit) == cf_unit(target):
        return Conversion(1.0)
    old, new = _parsed(unit), _parsed(target)
    refusal = f"{unit!r} cannot be converted to {target!r}"
    if not old.unit.is_convertible(new.unit) or old.angles != new.angles:
        moles = ("mol" in old.unit.definition) != ("mol" in new.unit.definition)
        mass = ("kg" in old.unit.definition) != ("kg" in new.unit.definition)
        raise UnitError(refusal + (": that takes the molar mass" if moles and mass else ""))
    # A mixing ratio may become a plain number, but not one in per cent, which would pass for a relative error.
    if old.measure != new.measure and not ("ratio" in old.measure and is_plain(target)):
        raise UnitError(f"{refusal}: only one of them is {new.measure or old.measure}")
    if {position_of(unit), position_of(target)} == _DIRECTIONS:
        raise UnitError(refusal)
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
    if scaled := re.fullmatch(r"(\d+\.?\d*(?:[eE][-+]?\d+)?)[ *]+([^\W\d].*|[%°].*)", text):
        number, text = float(scaled[1]), cf_unit(scaled[2])
    text = re.sub(r"(\^-?\d+)(?=[A-Za-z])", r"\1 ", text)
    for word, known in _WORDS.items():
        text = re.sub(rf"(?<![^\W\d])(?:{word})(?![^\W\d])", known, text)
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
    _parsed(unit)


def unit_attributes(unit: str, standard_name: str) -> dict[str, str]:
    """The attributes that say what a number means."""
    found = {"standard_name": standard_name, "units": cf_unit(unit), "positive": _POSITIVE.get(standard_name, "")}
    if found["units"] != unit:
        found["original_units"] = unit
    if "temperature" in standard_name and unit:
        on_scale = not re.search("difference|anomaly|change|tendency|error|rate|product|square", standard_name)
        found["units_metadata"] = f"temperature: {'on_scale' if on_scale else 'unknown'}"
    return {key: text for key, text in found.items() if text}


def is_plain(unit: str) -> bool:
    """Whether a unit is only a number, such as 1 or 1e-6."""
    return bool(re.fullmatch(r"\d+\.?\d*([eE][-+]?\d+)?", cf_unit(unit)))


def is_difference(standard_name: str, name: str) -> bool:
    """Whether a quantity is named as an error, a spread or a difference, which has no zero of its own."""
    words = _words(f"{standard_name} {name}")
    return bool(_DIFFERENCE.search(words) or _CHANGE.search(words))


def position_of(unit: str) -> str:
    """The standard name, if this is a unit by which CF knows a latitude or longitude."""
    found = re.fullmatch(r"degrees?_?(?:(north|N)|east|E)", cf_unit(unit))
    return "" if not found else "latitude" if found[1] else "longitude"


def full_turn(unit: str) -> float | None:
    """How many of this unit make a circle, if it is one of angles. Latitudes never go round."""
    scaled = re.fullmatch(r"(1e-?\d{1,2} )?(.*)", cf_unit(unit).lower(), re.DOTALL)
    assert scaled
    return next((turn / float(scaled[1] or 1) for name, turn in _TURNS.items() if re.fullmatch(name, scaled[2])), None)


def is_circular(unit: str, standard_name: str, name: str, doc: str) -> bool:
    """Whether 359 degrees lie beside 0. A standard name decides; else an angle does, unless it is said not to."""
    standard_name, name, doc = map(_words, (standard_name, name, doc))
    is_angle = full_turn(unit) is not None
    if standard_name:
        if _DIFFERENCE.search(standard_name) or not _ROUND.search(standard_name):
            return False
        return is_angle or standard_name.endswith(("azimuth angle", "longitude", "to direction", "from direction"))
    if not is_angle or _DIFFERENCE.search(name) or _EXTENT.search(name):
        return False
    if _ROUND.search(name) or _BOUNDED.search(name):
        return bool(_ROUND.search(name))
    # A sentence names its subject first: "the elevation in the direction of flight".
    if found := [each for kind in (_ROUND, _BOUNDED, _DIFFERENCE, _EXTENT) if (each := kind.search(doc))]:
        return min(found, key=re.Match.start).re is _ROUND
    return not _SWEPT.search(f"{name} {doc}")


def _words(text: str) -> str:
    return re.sub("[^a-z]+", " ", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower())
