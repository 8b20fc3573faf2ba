"""Latitudes and longitudes as people write them."""

import re

import numpy as np

from codetta.columns import strings
from codetta.columns.column import Aligned, Array, Column, any_or_none, either, reserve
from codetta.errors import Mistake
from codetta.language.functions.table import function
from codetta.language.kinds import FLOAT, Kind, broadcast

_HEMISPHERES = {"NS": ("north", "south"), "EW": ("east", "west")}
_SIDE = r"(?:([nsew])(?:(?<=n)orth|(?<=s)outh|(?<=e)ast|(?<=w)est)?(?:ern)?(?: ?h(?:emisphere)?)?)?"
_PART = r"(\d++(?:[.,]\d*+)?)"
_ANGLE = (
    rf"{_SIDE} *+([-+\u2212]?)(\d++(?:[.,]\d*+)?|[.,]\d++)(e[-+]?\d++)? *+[°º:]? *+"
    rf"(?:{_PART} *+['\u2032\u2019:]? *+(?:{_PART} *+(?:[\"\u2033\u201d]|'')?)?)? *+{_SIDE}"
)


def _kind(text: Kind, hemisphere: Kind, letters: str) -> Kind:
    if letters not in _HEMISPHERES:
        raise Mistake(f'`letters` is "NS" or "EW", not {letters!r}')
    return broadcast([text.expect("U"), hemisphere.expect("U")], FLOAT)._replace(holes=True)


@function("to_degrees(text, hemisphere; letters)", _kind)
def _to_degrees(text: Column, hemisphere: Column, letters: str) -> Column:
    """Blank text gives no value. `hemisphere` is what another cell says of the side, and may be blank."""
    aligned = Aligned([text, hemisphere.holding(hemisphere.filled(""))])
    written, beside = (strings.trimmed(each) for each in np.broadcast_arrays(*aligned.data))
    blank = strings.lengths(written) == 0
    aligned.holes = either(aligned.holes, any_or_none(blank))
    before, sign, whole, exponent, minutes, seconds, after, garbled = _groups(_ANGLE, written)
    side, unclear = _groups("[°º]? ?" + _SIDE, beside)

    parts = [_numbers(part) for part in (np.strings.add(whole, exponent), minutes, seconds)]
    garbled = (garbled != "") | (parts[1] >= 60) | (parts[2] > 60)
    garbled |= np.strings.isdigit(whole) & (np.strings.str_len(whole) > 3)  # degrees and minutes, as in 0036N
    garbled |= (seconds != "") & np.strings.endswith(written, np.strings.add(seconds, "s"))  # south, or seconds?
    for part, later in (whole, minutes), (minutes, seconds):  # only the last part may have a fraction
        garbled |= (later != "") & ~np.strings.isdigit(part)
    sides = np.stack([before, after, side])
    plus, minus = (np.isin(sides, [letter, letter.lower()]) for letter in letters)
    foreign = (sides != "") & ~plus & ~minus
    signed = (sign != "") & (sign != "+")

    names = " or ".join(_HEMISPHERES[letters])
    example = f"52.22 or 52°13'12\"{letters[0]}"
    aligned.result(written).refuse(
        garbled | foreign[:2].any(0), f"expected a number of degrees such as {example}, found {{}}"
    )
    aligned.result(beside).refuse((unclear != "") | foreign[2], f"expected the hemisphere {names}, found {{}}")
    # "-23 S" could mean either side. A column of its own may repeat what the sign says.
    aligned.result(written).refuse(
        (plus.any(0) & (signed | minus.any(0))) | (signed & minus[:2].any(0)),
        "{} has a sign and a hemisphere, or two hemispheres; keep one",
    )
    degrees = np.where(seconds == "", parts[0] + parts[1] / 60, (3600 * parts[0] + 60 * parts[1] + parts[2]) / 3600)
    return aligned.result(np.where(signed | minus.any(0), -degrees, degrees))


def _groups(pattern: str, texts: Array) -> list[Array]:
    """For each group of the pattern its part of each text; then the texts that do not match. One search does all."""
    lines = re.compile(rf"^(?:{pattern}|(.*))$", re.ASCII | re.IGNORECASE | re.MULTILINE)
    reserve((texts.size, lines.groups), 64 + texts.itemsize)
    found = lines.findall("\n".join(strings.listed(strings.by_method(texts, "replace", "\n", " "))))
    groups = np.array(found[: texts.size], object).reshape(*texts.shape, lines.groups)
    return [groups[..., group].astype(str) for group in range(lines.groups)]


def _numbers(written: Array) -> Array:
    return strings.by_method(np.strings.add("0", written), "replace", ",", ".").astype(FLOAT)
