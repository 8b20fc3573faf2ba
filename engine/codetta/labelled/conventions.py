"""How a field looks under the CF conventions: its attributes, and its type in memory and in netCDF."""

import re
from typing import Any, NamedTuple

import numpy as np

from codetta import roles
from codetta.columns.column import Array
from codetta.errors import LimitError
from codetta.labelled.selection import as_pairs, blank
from codetta.language.kinds import Kind
from codetta.language.tree import Field
from codetta.units import unit_attributes

CONVENTIONS = "CF-1.11"
CLOCK = {"units_metadata": "leap_seconds: none"}  # NumPy's days all have 86,400 seconds
LOOSE_BOUNDS = "cell_bounds"  # the attribute that names bounds which CF's `bounds` may not
_TEXT = np.dtype(object, metadata={"element_type": str})  # by which xarray knows text even in an empty array
_TIME_ENCODING = {"units": "microseconds since 1970-01-01", "calendar": "proleptic_gregorian", "dtype": "int64"}
_WIDEST_TEXT = 256
_EXACT = 2**53  # up to here float64 holds every integer


class Form(NamedTuple):
    """The type of a variable. `stored` is its integer type in netCDF, if it has gaps; `fill` marks them there."""

    dtype: np.dtype[Any]
    stored: np.dtype[Any] | None = None

    @property
    def fill(self) -> Any:
        assert self.stored is not None
        limits = np.iinfo(self.stored)
        return self.stored.type(limits.min or limits.max)

    @property
    def encoding(self) -> dict[str, Any]:
        if self.dtype.kind == "M":
            return _TIME_ENCODING | {"_FillValue": np.iinfo(np.int64).min}
        return {} if self.stored is None else {"dtype": self.stored, "_FillValue": self.fill}

    def values(self, data: Array, missing: Array, what: str) -> Array:
        """A new array of this type."""
        if data.dtype.kind == "c":
            data, missing = as_pairs(data), missing[..., None]
        if data.dtype.kind == "U":
            data = _without_zeros(data)
        if self.stored is None:
            return np.where(missing, blank(data.dtype), data).astype(self.dtype, copy=False)
        if self.dtype.kind == "f":
            limits = np.iinfo(data.dtype)  # some versions of NumPy crash on comparing with a number beyond these
            lost, gap = (data > min(_EXACT, limits.max)) | (data < max(-_EXACT, limits.min)), np.nan
        else:
            lost, gap = data == self.fill, self.fill
        if (lost := lost & ~missing).any():
            raise LimitError(
                f"{what} holds {data[lost][0]}, which this form cannot keep exact beside missing values. "
                "Read it by its path, or export it to Parquet"
            )
        return np.where(missing, self.dtype.type(gap), data.astype(self.dtype))


def _without_zeros(text: Array) -> Array:
    """netCDF would end a text at its first zero byte, and lose the rest unnoticed."""
    flat = np.array(text).reshape(-1)
    codes = flat.view(np.uint32).reshape(len(flat), flat.itemsize // 4)
    codes[(codes == 0) & (np.arange(codes.shape[1]) < np.strings.str_len(flat)[:, None])] = 0xFFFD
    return flat.reshape(text.shape)


def form_of(kind: Kind, gaps: bool, for_netcdf: bool) -> Form:
    """Integers with gaps become floats, as xarray has it, unless they are only on their way into a netCDF file."""
    dtype = np.dtype("f4") if kind.dtype == np.float16 else kind.dtype  # netCDF has no float16
    if dtype.kind == "U":
        return Form(_text_type(kind.field))
    if dtype.kind == "c":
        return Form(np.zeros(0, dtype).real.dtype)
    if dtype.kind not in "iu" or not gaps:
        return Form(dtype)
    stored = dtype if dtype.itemsize == 8 else np.dtype(f"i{2 * dtype.itemsize}")  # so that the fill is no value
    return Form(stored if for_netcdf else np.dtype("f4" if stored.itemsize == 2 else "f8"), stored)


def _text_type(field: Field | None) -> np.dtype[Any]:
    """Of fixed width where the definition gives one, since xarray must load all objects before it can write any."""
    if field is None or field.leaf is None or not 0 < (field.leaf.bits or 0) <= 8 * _WIDEST_TEXT:
        return _TEXT
    return _TEXT if field.in_table else np.dtype(f"U{(field.leaf.bits or 0) // 8}")


def first_sentence(doc: str) -> str:
    return re.split(r"(?<!\.\w)\. (?=[A-Z])", " ".join(doc.split()), maxsplit=1)[0].removesuffix(".")


def attributes(field: Field, unit: str, form: Form) -> dict[str, Any]:
    summary, meaning = first_sentence(field.doc), roles.meaning(field)
    found: dict[str, Any] = {
        "long_name": summary,
        **unit_attributes("" if form.dtype.kind == "M" else unit, meaning.standard_name, meaning.stated_role),
        **(CLOCK if form.dtype.kind == "M" else {}),
        "comment": field.doc[len(summary) + 1 :].strip(),
    }
    found = {key: value for key, value in found.items() if value}
    whole = form.dtype if form.stored is None else form.stored
    return found | _flag_attributes(field, whole) if whole.kind in "iu" else found


def _flag_attributes(field: Field, dtype: np.dtype[Any]) -> dict[str, Any]:
    """A run of bits without names for its values has no meaning to list. It is a variable of its own all the same."""
    rows = [(0, code, name) for code, name in field.enum.items()]
    for flag in () if rows else field.flags.values():
        first, count = flag.bit_range
        mask = (2**count - 1) << first
        rows += [(mask, mask, flag.name)] if count == 1 else []
        rows += [(mask, code << first, f"{flag.name}_{name}") for code, name in flag.enum.items() if count > 1]
    if not rows:
        return {}
    masks, values, meanings = zip(*rows, strict=True)
    found: dict[str, Any] = {"flag_masks": _words(masks, dtype)} if any(masks) else {}
    if not any(masks) or masks != values:
        found["flag_values"] = _words(values, dtype)
    return found | {"flag_meanings": " ".join(re.sub(r"[^\w.+@-]+", "_", str(name)) for name in meanings)}


def _words(numbers: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Bit patterns in the variable's type, where the top bit of a signed one is negative."""
    return np.array([number % 2**64 for number in numbers], np.uint64).astype(dtype)
