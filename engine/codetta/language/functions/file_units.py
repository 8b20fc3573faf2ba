"""Conversions between the units that a file states. They need no UDUNITS, so that reading needs no extra."""

import re
from functools import lru_cache

import numpy as np

from codetta.columns import strings
from codetta.columns.column import Aligned, Array, Column, any_or_none, either
from codetta.language.functions.table import function
from codetta.language.kinds import FLOAT, Kind, broadcast

# Spellings, then the quantity, the power of ten in its SI unit, and where its zero lies.
_UNITS = {
    "kpa kilopascal kilopascals": ("pressure", 3, 0),
    "hpa hectopascal hectopascals mb mbar millibar millibars": ("pressure", 2, 0),
    "pa pascal pascals": ("pressure", 0, 0),
    "mpa millipascal millipascals": ("pressure", -3, 0),
    "nb nbar nanobar nanobars": ("pressure", -4, 0),
    "bar": ("pressure", 5, 0),
    "km gpkm kilometers kilometres": ("length", 3, 0),
    "m gpm gmp meter metre meters metres": ("length", 0, 0),
    "cm": ("length", -2, 0),
    "mm": ("length", -3, 0),
    "k degk kelvin": ("temperature", 0, 0),
    "c oc degc degreec degreesc celsius degreescelsius": ("temperature", 0, 273.15),
}
_ROWS = {spelling: row for row, spellings in enumerate(_UNITS) for spelling in spellings.split()}
_QUANTITIES, _POWERS, _ZEROS = map(np.array, zip(*_UNITS.values(), strict=True))


@lru_cache
def _row(unit: str) -> int:
    """Its row of the table, or -1. Case does not count, except that M is no milli."""
    bare = re.sub(r"[\s\0._°º()\[\]]", "", unit)
    return -1 if bare in ("MPa", "Mm", "Mbar") else _ROWS.get(bare.lower(), -1)


def _rows(units: Array) -> Array:
    return np.array(list(map(_row, strings.listed(units))), int).reshape(units.shape)


def _kind(x: Kind, unit: Kind, target: Kind) -> Kind:
    return broadcast([x.expect("iuf"), unit.expect("U"), target.expect("U")], FLOAT)._replace(holes=True)


@function("to_unit(x, unit, target)", _kind)
def _to_unit(x: Column, unit: Column, target: Column) -> Column:
    """Masked where a unit is not known, or the two measure different things."""
    aligned = Aligned([x, *(each.holding(_rows(each.filled(""))) for each in (unit, target))])
    values, old, new = aligned.data
    aligned.holes = either(aligned.holes, any_or_none((old < 0) | (new < 0) | (_QUANTITIES[old] != _QUANTITIES[new])))
    return aligned.result(values * 10.0 ** (_POWERS[old] - _POWERS[new]) + (_ZEROS[old] - _ZEROS[new]))
