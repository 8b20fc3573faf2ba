"""Checksums of runs of the product's bytes, for all records at once.

Each run is cut into chunks of one width, counted from its end. Zeros in front change none of these sums, so the first
chunk is filled up with them, and the work is that for one matrix, however the runs differ in length.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from codetta.columns.column import Array, Column, any_or_none, assemble, beyond_length, either, limits_in_force, some
from codetta.errors import Mistake
from codetta.language.functions.bitwise import reversed_bits
from codetta.language.functions.contents import Contents, bounds, endian_option
from codetta.language.functions.integers import saturated
from codetta.language.functions.table import function, type_option, whole_option
from codetta.language.kinds import INT, NUMBERS, Kind

_AT_ONCE = 2**19  # bytes; about what stays in the processor's cache
_BYTE = NUMBERS["uint8"]


class _Runs:
    """The bytes to be summed in each row. A run that is not wholly in the file has no sum."""

    def __init__(self, contents: Contents, offset: Column, size: Column, widest: int) -> None:
        first, last = bounds(contents)
        starts, sizes = saturated(offset.filled(0)), saturated(size.filled(0))
        outside = (starts < 0) | (sizes < 0) | (sizes > last - first - np.maximum(starts, 0))
        self.absent = either(either(offset.mask(), size.mask()), any_or_none(outside))
        self.contents, self.starts, self.sizes = contents, np.where(outside, 0, starts + first), sizes * ~outside
        if self.absent is not None:
            self.sizes = self.sizes * ~self.absent
        self.total = self.sizes.sum(dtype=np.float64)
        self.width = min(widest, max(8, 1 << int(self.total / len(self.sizes)).bit_length()))

    def chunks(self) -> Iterator[tuple[Array, Array, Array]]:
        """Some chunks at a time: the row of each, how many bytes of the run follow it, and its bytes."""
        if self.total > 4 * self.contents.size:  # runs that overlap are work out of all proportion to the file
            limits_in_force.get().enforce("result_bytes", self.total, "the bytes of these checksums")
        width, ends = self.width, self.starts + self.sizes
        passed = (-(-self.sizes // width)).cumsum()
        for first in range(0, int(passed[-1]), _AT_ONCE // width):
            numbers = np.arange(first, min(first + _AT_ONCE // width, passed[-1]))
            rows = passed.searchsorted(numbers, "right")
            following = (passed[rows] - 1 - numbers) * width
            places = ends[rows] - following - width
            codes = np.empty((len(rows), width), np.uint8)
            if some(early := places < 0):
                head = np.frombuffer(bytes(width) + self.contents[:width], np.uint8)
                codes[early] = np.lib.stride_tricks.sliding_window_view(head, width)[places[early] + width]
            if some(~early):
                codes[~early] = self.contents.windows(places[~early], width)
            if len(short := np.flatnonzero(places < self.starts[rows])):
                codes[short] *= beyond_length((self.starts[rows] - places)[short], width)
            yield rows, following, codes

    def zeros(self, dtype: Any = INT) -> Array:
        return np.zeros(len(self.sizes), dtype)

    def column(self, sums: Array) -> Column:
        return assemble(sums.astype(INT, copy=False), (), None, self.absent)


def _kind(offset: Kind, size: Kind) -> Kind:
    offset.expect("iu", 0)
    return size.expect("iu", 0).of(INT)._replace(absent=True)


def _sum_kind(offset: Kind, size: Kind, type: np.dtype[Any] = _BYTE, endian: str = "big") -> Kind:
    endian_option(endian)
    if type_option(type).kind != "u" or type.itemsize > 4:
        raise Mistake(f"`type` is uint8, uint16 or uint32, not {type}")
    return _kind(offset, size)


@function("byte_sum(offset, size; type=uint8, endian='big')", _sum_kind, reads_bytes=True)
def _sum(contents: Contents, offset: Column, size: Column, type: np.dtype[Any] = _BYTE, endian: str = "big") -> Column:
    size.refuse(size.data % type.itemsize != 0, f"{{}} bytes are no whole number of {type}")
    runs, word = _Runs(contents, offset, size, 256), type.newbyteorder(">" if endian == "big" else "<")
    sums, held = runs.zeros(), np.flatnonzero(runs.sizes)
    starts, ends = runs.starts[held], (runs.starts + runs.sizes)[held]
    if type == _BYTE and len(held) and 8 * (span := ends.max() - (first := starts.min())) < min(runs.total, 2**27):
        # The runs overlap, as where every byte of some junk is tried as a start.
        running = np.frombuffer(b"\0" + contents[first : first + span], np.uint8).cumsum(dtype=INT)
        sums[held] = running[ends - first] - running[starts - first]
        return runs.column(sums)
    for rows, _, codes in runs.chunks():
        np.add.at(sums, rows, codes.view(word).sum(axis=1, dtype=np.uint16 if type == _BYTE else INT).astype(INT))
    return runs.column(sums)


@function("byte_xor(offset, size)", _kind, reads_bytes=True)
def _xor(contents: Contents, offset: Column, size: Column) -> Column:
    runs = _Runs(contents, offset, size, 256)
    sums = runs.zeros(np.uint8)
    for rows, _, codes in runs.chunks():
        np.bitwise_xor.at(sums, rows, np.bitwise_xor.reduce(codes, axis=1))
    return runs.column(sums)


def _fletcher_kind(offset: Kind, size: Kind, modulus: int = 255) -> Kind:
    whole_option("modulus", modulus, 255, 256)
    return _kind(offset, size)


@function("fletcher16(offset, size; modulus=255)", _fletcher_kind, reads_bytes=True)
def _fletcher(contents: Contents, offset: Column, size: Column, modulus: int = 255) -> Column:
    """The sum of the bytes in the low byte, and the sum of their running sums in the high one."""
    runs = _Runs(contents, offset, size, 256)
    low, high = runs.zeros(), runs.zeros()
    for rows, following, codes in runs.chunks():
        sums = codes.sum(axis=1, dtype=INT)
        np.add.at(low, rows, sums)
        np.add.at(high, rows, codes @ np.arange(runs.width, 0, -1) + following % modulus * sums)
    return runs.column(high % modulus << 8 | low % modulus)


class _Model(NamedTuple):
    """A CRC, by the parameters under which catalogues list it."""

    width: int
    polynomial: int
    initial: int = 0
    reflected: bool = False
    final: int = 0
    zeroed: int | None = None  # the place in the run at which the CRC itself is stored, and counts as zeros

    def kind(self, offset: Kind, size: Kind) -> Kind:
        whole_option("width", self.width, 1, 32)
        for name in ("polynomial", "initial", "final"):
            whole_option(name, getattr(self, name), 0, 2**self.width - 1)
        if not isinstance(self.reflected, bool):
            raise Mistake(f"`reflected` is true or false, not {self.reflected!r}")
        if self.zeroed is not None:
            whole_option("zeroed", self.zeroed, 0, 2**31)
        return _kind(offset, size)

    def run(self, contents: Contents, offset: Column, size: Column) -> Column:
        runs, spare = _Runs(contents, offset, size, 64), 32 - self.width  # the register is at the top of 32 bits
        polynomial = self.polynomial << spare
        register = self._remainders(runs) ^ _shifted(
            runs.zeros(np.uint32) + (self.initial << spare), runs.sizes, polynomial
        )
        if self.zeroed is not None:  # a CRC is linear, so what these bytes added can be taken out again
            own = np.clip(runs.sizes - self.zeroed, 0, -(-self.width // 8))
            part = _Runs(contents, offset.holding(saturated(offset.data) + self.zeroed), Column(own), 64)
            register ^= _shifted(self._remainders(part), np.maximum(runs.sizes - self.zeroed - own, 0), polynomial)
        return runs.column((reversed_bits(register) if self.reflected else register >> spare) ^ self.final)

    def _remainders(self, runs: _Runs) -> Array:
        polynomial, sums = self.polynomial << 32 - self.width, runs.zeros(np.uint32)
        tables = _by_place(polynomial, self.reflected)[-runs.width :]
        for rows, following, codes in runs.chunks():
            parts = np.zeros(len(rows), np.uint32)
            for table, column in zip(tables, codes.T, strict=True):
                parts ^= table.take(column)
            np.bitwise_xor.at(sums, rows, _shifted(parts, following, polynomial))
        return sums


def _mapped(tables: Array, registers: Array) -> Array:
    """A linear map of 32 bits, given by what it makes of each of the four bytes."""
    a, b, c, d = (tables[i].take(registers >> 8 * i & 255) for i in range(4))
    return np.asarray(a ^ b ^ c ^ d)


@lru_cache(maxsize=256)
def _shift(polynomial: int, power: int) -> Array:
    """The map that feeds 2**power zero bytes to a register."""
    if power:
        return _mapped(half := _shift(polynomial, power - 1), half)
    registers = np.arange(256, dtype=np.uint32) << np.arange(0, 32, 8, dtype=np.uint32)[:, None]
    for _ in range(8):
        registers = registers << 1 ^ (registers >> 31) * np.uint32(polynomial)
    return registers


def _shifted(registers: Array, counts: Array, polynomial: int) -> Array:
    """The registers after so many zero bytes each."""
    registers, powers = registers.copy(), int(np.bitwise_or.reduce(counts))
    for power in (power for power in range(powers.bit_length()) if powers >> power & 1):
        chosen = np.flatnonzero(counts >> power & 1)
        registers[chosen] = _mapped(_shift(polynomial, power), registers[chosen])
    return registers


@lru_cache(maxsize=16)
def _by_place(polynomial: int, reflected: bool) -> Array:
    """What each value of each byte of a chunk of 64 adds to the register."""
    codes = np.arange(256, dtype=np.uint32)
    registers = np.tile(reversed_bits(codes) if reflected else codes << 24, 64)
    return _shifted(registers, np.arange(64, 0, -1).repeat(256), polynomial).reshape(64, 256)


def _enter(usage: str, **defaults: Any) -> None:
    def kind(offset: Kind, size: Kind, **options: Any) -> Kind:
        return _Model(**defaults | options).kind(offset, size)

    @function(usage, kind, reads_bytes=True)
    def run(contents: Contents, offset: Column, size: Column, **options: Any) -> Column:
        return _Model(**defaults | options).run(contents, offset, size)


_enter("crc(offset, size; width, polynomial, initial=0, reflected=false, final=0, zeroed=None)")
_enter("crc16(offset, size; initial=0xFFFF)", width=16, polynomial=0x1021, initial=0xFFFF)
_enter("crc32(offset, size)", width=32, polynomial=0x04C11DB7, initial=2**32 - 1, reflected=True, final=2**32 - 1)
