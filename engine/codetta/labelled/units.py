"""Units as the CF conventions spell them, and which quantities go round a circle."""

import math
import re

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
_BOUNDED = re.compile(r"zenith|latitude|\b(elevation|incidence|inclination|scattering|spread|[sv]za|zen|lat)\b")
_DIFFERENCE = re.compile(r"\b(err|error|uncertainty|std|deviation|spread|width)\b")


def cf_unit(unit: str) -> str:
    """The spelling that UDUNITS reads, for the few common ones that it does not. It would take 10-6m for -60 m."""
    if scaled := re.fullmatch(r"10\^?(-\d+) ?([A-Za-z%].*)", unit):
        return f"1e{scaled[1]} {cf_unit(scaled[2])}"
    return _SPELLINGS.get(unit, unit)


def unit_attributes(unit: str, standard_name: str) -> dict[str, str]:
    """The attributes that say what a number means."""
    found = {"standard_name": standard_name, "units": cf_unit(unit), "positive": _POSITIVE.get(standard_name, "")}
    if found["units"] != unit:
        found["original_units"] = unit
    if "temperature" in standard_name and unit:
        on_scale = not re.search("difference|anomaly|change|tendency|error|rate|product|square", standard_name)
        found["units_metadata"] = f"temperature: {'on_scale' if on_scale else 'unknown'}"
    return {key: text for key, text in found.items() if text}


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
    standard_name, name, doc = (re.sub("[^a-z]+", " ", text.lower()) for text in (standard_name, name, doc))
    is_angle = full_turn(unit) is not None
    if standard_name:
        if _DIFFERENCE.search(standard_name) or not _ROUND.search(standard_name):
            return False
        return is_angle or standard_name.endswith(("azimuth angle", "longitude", "to direction", "from direction"))
    if not is_angle or _DIFFERENCE.search(name):
        return False
    for text in (name, doc):
        if _ROUND.search(text) or _BOUNDED.search(text):
            return bool(_ROUND.search(text))
    return True
