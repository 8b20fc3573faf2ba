"""What language 1 guesses for a field whose definition states no role. Nothing else reads meaning from English."""

import re

from codetta import units

_ROUND = r"azimuth|longitude|\b(direction|dir|heading|bearing|course|orientation|yaw|rotation|azi?|[srv]aa|lon|long)\b"
_BOUNDED = (
    r"zenith|latitude|temperature|\b(elev(ation)?|incidence|inclination|declination|scattering|spread|[sv]za|zen|lat"
    r"|pitch|tilt|slope|dip|glint|grazing|bending|temp|sst|dew ?point|celsius|fahrenheit|kelvin)\b"
)
_SWEPT = r"\b(scan(ner)?|view(ing)?|look|nadir|mirror|emission|los|line of sight)\b"
_SIZE = (
    r"\b(err|error|uncertainty|std|deviation|spread|width"
    r"|spacing|step|resolution|size|radius|diameter|extent|i?fov|field of view|sigma|rms|stddev)\b"
)
_DIFFERENCE = (
    r"\b(errors?|err|unc|uncert|uncertainty|std|deviation|spread|width|sigma|sd|stdev|stddev|rms|rmse|noise|precision"
    r"|accuracy|bias|anomaly|delta|diff|difference)\b"
)


def guessed_role(name: str, unit: str, doc: str) -> str:
    """Stored definitions rely on these words, so the lists neither grow nor shrink."""
    name, doc = (re.sub("[^a-z]+", " ", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).lower()) for text in (name, doc))
    if units.is_per_area(unit):
        return "per_layer"
    if units.full_turn(unit) is None or re.search(_SIZE, name):
        return "difference" if re.search(_DIFFERENCE, name) else "plain"
    if re.search(f"{_ROUND}|{_BOUNDED}", name):
        return "direction" if re.search(_ROUND, name) else "plain"
    if first := re.search(f"(?P<round>{_ROUND})|{_BOUNDED}|{_SIZE}", doc):  # a sentence names its subject first
        return "direction" if first["round"] else "plain"
    return "plain" if re.search(_SWEPT, f"{name} {doc}") else "direction"
