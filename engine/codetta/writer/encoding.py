"""Turns values into the bytes of leaves. What does not fit raises a `Fault` for its element."""

import datetime
import string
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from codetta.columns.binary_numbers import from_ibm
from codetta.columns.column import Array, Fault, beyond_length
from codetta.columns.text_values import TimePattern, as_codes
from codetta.language.kinds import TIME
from codetta.language.leaves import Leaf

_MONTHS = as_codes(np.array("JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()))  # noqa: SIM905
_DIGITS = np.array([*string.digits, *string.ascii_uppercase])
_SHORTER = ("0.", "."), ("e+", "e"), ("e0", "e"), ("e-0", "e-")  # for a float that would be too long


class Encoded(NamedTuple):
    codes: Array  # a row of bytes for each element
    lengths: Array | None  # of text, which is yet to be padded to its width
    expected: Array  # what reading must give: the values, rounded as they are stored

    def only(self, chosen: Array) -> "Encoded":
        return Encoded(
            self.codes[chosen], None if self.lengths is None else self.lengths[chosen], self.expected[chosen]
        )


def refuse(bad: Array, values: Array, reason: str) -> None:
    if np.any(bad):
        value = values[row := int(np.argmax(bad))]
        raise Fault(f"{shown(value)} {reason}", row)


def shown(value: Any) -> str:
    return f"{str(value)!r:.80}" if isinstance(value, str) else f"{value!s:.80}"


def typed(values: Array, dtype: np.dtype[Any], enum: dict[int, str]) -> Array:
    """Values from the user in this type. Only floats are rounded."""
    if enum and values.dtype.kind in "UO":
        codes, values = {name: code for code, name in enum.items()}, values.astype(object)
        for name, code in codes.items():
            values[values == name] = code
    wanted: Any = {"U": str, "M": (str, datetime.date, np.datetime64)}.get(dtype.kind, (Number, np.bool_))
    what = {"U": "text", "M": "time"}.get(dtype.kind, "number")
    what += f", and none of {', '.join(enum.values())}" if enum else ""
    if values.dtype.hasobject:
        refuse(np.array([not isinstance(each, wanted) for each in values]), values, f"is no {what}")
    elif values.dtype.kind not in {"U": "UT", "M": "UTM"}.get(dtype.kind, "biufc"):
        refuse(np.ones(len(values), bool), values, f"is no {what}")
    if dtype.kind == "U":
        return np.array(values.tolist(), str) if values.dtype.kind != "U" else values
    if dtype.kind == "M":
        try:
            return values.astype(TIME)
        except ValueError as error:
            raise Fault(f"expected a time such as 2005-01-03T11:00: {error}") from None
    return fitted(values, dtype) if len(values) else np.zeros(0, dtype)


def fitted(values: Array, dtype: np.dtype[Any], bits: int | None = None) -> Array:
    """Numbers in a type that must hold them, perhaps in fewer bits than it has."""
    if values.dtype == dtype and bits is None:
        return values
    if values.dtype.hasobject:
        values = np.array([each.item() if isinstance(each, np.generic) else each for each in values], object)
    if dtype.kind != "c" and values.dtype.kind in "cO":
        refuse(values.astype(complex).imag != 0, values, f"does not fit {dtype}")
        values = values.real
    if dtype.kind not in "iu":
        result = values.astype(dtype)
        refuse(np.isinf(result) & (abs(values) != np.inf), values, f"does not fit {dtype}")
        return result
    width = 8 * dtype.itemsize if bits is None else bits
    low, end = (-(2 ** (width - 1)), 2 ** (width - 1)) if dtype.kind == "i" and width else (0, 2**width)
    values = values.astype(np.float64) if values.dtype.kind in "bf" else values
    fits = (values >= low) & (values < end) & (values.dtype.kind in "iu" or values % 1 == 0)
    room = dtype if bits is None else f"{bits} bits"
    refuse(~fits, values, f"does not fit {room}: it takes whole numbers from {low} to {end - 1}")
    return values.astype(dtype)


def encoded(leaf: Leaf, values: Array, masked: Array, stated: dict[str, Array], notation: str) -> Encoded:
    above, below = leaf.scale or (1, 1)
    scale, add = stated.get("scale", above), stated.get("add", leaf.add or 0)
    fills = [*leaf.fills, *(each for key, each in stated.items() if key.startswith("fill"))]
    blank = next((word for word, value in leaf.spellings.items() if value is None), None)
    stored = values
    if leaf.scaled:
        stored = np.where(masked, 0, (values.astype(np.float64) - add) * below / scale)
        stored = np.rint(stored) if leaf.dtype.kind in "iu" else stored
    try:
        stored = fitted(stored, leaf.dtype, leaf.width if leaf.form == "bits" else None) if leaf.sort < 0 else stored
    except Fault as fault:
        reason = f"{values[fault.row]} is stored with its scale, and {fault.reason}" if leaf.scaled else fault.reason
        raise Fault(reason, fault.row) from None
    if masked.any() and fills:
        stored = np.where(masked, np.asarray(fills[0]).astype(str if leaf.form == "text" else leaf.dtype), stored)
    elif masked.any() and blank is None:
        raise Fault("it is masked, but has no `fill`", int(masked.argmax()))
    lengths = None
    if leaf.form == "bits":
        codes = stored.astype(">u8").view(np.uint8).reshape(-1, 8)
    elif leaf.form == "binary":
        words = _to_ibm(stored, leaf.width or 0) if leaf.ibm else stored
        stored = from_ibm(words, leaf.dtype) if leaf.ibm else stored
        codes = words.astype(leaf.stored_dtype).view(np.uint8).reshape(-1, leaf.stored_dtype.itemsize)
    else:
        texts = stored
        if leaf.pattern:
            texts = _time_texts(stored, max(leaf.pattern.choices or [leaf.pattern], key=lambda each: each.width))
        elif leaf.form == "number" and leaf.base != 10:
            texts = _digits(stored, (leaf.width or 0) // 8 // _unit(leaf), leaf.base)
        elif leaf.form == "number":
            texts = _number_texts(stored, (leaf.width or 0) // 8 // _unit(leaf), notation)
            stored = texts.astype(leaf.dtype)
        codes, lengths = _text_codes(leaf, texts if fills or blank is None else np.where(masked, blank, texts))
    return Encoded(codes, lengths, scaled(leaf, stored, stated))


def scaled(leaf: Leaf, stored: Array, stated: dict[str, Array]) -> Array:
    """The values that stored numbers stand for. `stated` is what the file gives for the leaf's `terms`."""
    if not leaf.scaled:
        return stored
    above, below = leaf.scale or (1, 1)
    return np.asarray(stored.astype(np.float64) * stated.get("scale", above) / below + stated.get("add", leaf.add or 0))


def put(buffer: Array, leaf: Leaf, starts: Array, bits: Array, elements: Encoded) -> None:
    """Write elements that start at these bits and take so many, with their prefix and suffix."""
    for size in np.unique(bits[:1] if leaf.bits is not None else bits).tolist():
        (rows,) = (bits == size).nonzero()
        codes = elements.codes[rows]
        if leaf.form == "bits" and (leaf.low or size % 8):
            digits = np.unpackbits(codes, axis=1)[:, 64 - size :]
            _put_bits(buffer, starts[rows], digits[:, ::-1] if leaf.low else digits, leaf.low)
            continue
        if leaf.form == "bits":
            codes = codes[:, 8 - size // 8 :][:, :: -1 if leaf.little else 1]
        elif elements.lengths is not None:
            lengths, width = elements.lengths[rows], (size - leaf.frame) // 8
            if len(long := np.flatnonzero(lengths > width)):
                reason = f"takes {lengths[long[0]]} bytes, but there is room for {width}"
                raise Fault(f"{shown(elements.expected[rows[long[0]]])} {reason}", rows[long[0]])
            codes = _padded(leaf, codes, lengths, width)
        before, after = (np.tile(np.frombuffer(text, np.uint8), (len(rows), 1)) for text in (leaf.prefix, leaf.suffix))
        codes = np.hstack([before, codes, after])
        if (starts[rows] & 7).any():
            _put_bits(buffer, starts[rows], np.unpackbits(codes, axis=1), False)
        elif size:
            item = f"V{size // 8}"
            windows: Array = np.ndarray((len(buffer) - size // 8 + 1,), item, buffer, strides=(1,))
            windows[starts[rows] >> 3] = np.ascontiguousarray(codes).view(item)[:, 0]


def _put_bits(buffer: Array, starts: Array, digits: Array, low: bool) -> None:
    for place in range(digits.shape[1]):
        at = starts + place
        bit = (1 << (at & 7) if low else 128 >> (at & 7)).astype(np.uint8)
        np.bitwise_and.at(buffer, at >> 3, ~bit)
        np.bitwise_or.at(buffer, at >> 3, bit * digits[:, place])


def _unit(leaf: Leaf) -> int:
    return leaf.encoding.unit if leaf.encoding else 1


def _text_codes(leaf: Leaf, texts: Array) -> tuple[Array, Array]:
    name = leaf.encoding.name if leaf.encoding else "utf-8"
    try:
        stored = np.strings.encode(np.strings.add(texts, "."), name)  # the point keeps NumPy from dropping zero bytes
    except UnicodeEncodeError as error:
        text = error.object[:-1]
        raise Fault(f"{text!r:.80} cannot be written in {name}", int(np.argmax(texts == text))) from None
    lengths = np.strings.str_len(stored) - len(".".encode(name).rstrip(b"\0"))
    return stored.view(np.uint8).reshape(len(texts), -1), lengths


def _padded(leaf: Leaf, codes: Array, lengths: Array, width: int) -> Array:
    """Text is followed by its terminator, if there is room for one, and then by blanks or more zero bytes."""
    end = leaf.terminators[0] if leaf.terminators else b""
    blank = leaf.encoding.encode(" ") if leaf.encoding else b" "
    tail = np.frombuffer(end + (blank if any(end) or not end else b"\0") * (width + 1), np.uint8)
    codes = np.pad(codes, [(0, 0), (0, max(width - codes.shape[1], 0))])[:, :width]
    if not width:
        return codes
    return np.where(beyond_length(lengths, width), tail[np.maximum(np.arange(width) - lengths[:, None], 0)], codes)


def _number_texts(numbers: Array, width: int, notation: str) -> Array:
    """Without a notation, a float keeps as many digits as there is room for. With width 0 there is room for all."""
    texts: Array = numbers.astype(str)
    if notation:
        flags = notation[: len(notation) - len(notation.lstrip("+ 0"))]
        texts = np.strings.mod(f"%{flags}{width or ''}{notation.removeprefix(flags)}", numbers)
    if width and numbers.dtype.kind == "f":
        for digits in range(0 if notation else 17, -1, -1):
            if digits and (long := np.strings.str_len(texts) > width).any():
                texts[long] = np.strings.mod(f"%.{digits}g", numbers[long])
            for spelt, short in _SHORTER:
                long = (np.strings.str_len(texts) > width) & (spelt != "0." or abs(numbers) < 1)
                texts[long] = np.strings.replace(texts[long], spelt, short, 1) if long.any() else ""
        is_coarse = abs(texts.astype(float) - numbers) > 0.005 * abs(numbers)
        refuse(is_coarse & (not notation), numbers, f"keeps fewer than three digits in {width} characters")
    return np.strings.rjust(texts, width)


def _digits(numbers: Array, width: int, base: int) -> Array:
    """Whole numbers in another base, with leading zeros."""
    powers = np.array([base**n for n in range(64) if base**n < 2**64][::-1], np.uint64)
    sizes = np.where(numbers < 0, -numbers.astype(np.uint64), numbers.astype(np.uint64))
    texts = _DIGITS[sizes[:, None] // powers % np.uint64(base)].view(f"U{len(powers)}")[:, 0]
    signed = np.strings.add(np.where(numbers < 0, "-", ""), np.strings.lstrip(texts, "0"))
    return np.strings.zfill(signed, max(width, 1))


def _time_texts(times: Array, pattern: TimePattern) -> Array:
    years, months, days = (times.astype(f"datetime64[{unit}]") for unit in "YMD")
    seconds, fraction = np.divmod((times - days).astype(np.int64), 10**6)
    year, month = years.astype(np.int64) + 1970, months.astype(np.int64) % 12
    parts = {"YYYY": year, "YY": year, "MM": month + 1, "hh": seconds // 3600, "mm": seconds // 60 % 60}
    parts |= {"DD": (days - months).astype(np.int64) + 1, "DDD": (days - years).astype(np.int64) + 1}
    parts |= {"ss": seconds % 60, "f": fraction, "zone hh": 0 * year, "zone mm": 0 * year}
    codes = np.tile(np.frombuffer(pattern.pattern.encode(), np.uint8), (len(times), 1))
    for name, place in pattern.parts.items():
        digits = place.stop - place.start
        powers = (6 if name == "f" else digits) - 1 - np.arange(digits)
        if name == "MMM":
            codes[:, place] = _MONTHS[month]
        else:
            codes[:, place] = ord("0") + parts[name][:, None] // 10 ** np.maximum(powers, 0) % 10 * (powers >= 0)
    codes[np.isnat(times)] = ord(" ")
    return codes.view(f"S{pattern.width}")[:, 0].astype(str)


def _to_ibm(values: Array, width: int) -> Array:
    """A sign, a power of 16 in 7 bits, and a fraction."""
    digits, size = width - 8, abs(values.astype(np.float64))
    refuse(~(size < 16.0**63 * (1 - 2.0**-25)), values, "does not fit an IBM float")
    power = np.maximum(-(-np.frexp(size)[1] // 4), -64)
    power += np.rint(np.ldexp(size, digits - 4 * power)) == 2.0**digits
    fraction = np.rint(np.ldexp(size, digits - 4 * power)).astype(np.uint64)
    top = (np.where(size > 0, power + 64, 0) + 128 * np.signbit(values)).astype(np.uint64)
    return np.asarray(top << np.uint64(digits) | fraction).astype(f"u{width // 8}")
