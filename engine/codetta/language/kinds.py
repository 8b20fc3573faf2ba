"""What is known about a value before any file is read: its element type, its rank, and what may be missing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple

import numpy as np

from codetta.errors import Mistake

# A kind hands on the record and field that it is about, and knows nothing of them. So the functions need no type tree.
if TYPE_CHECKING:
    from typing_extensions import TypeVar

    Record = TypeVar("Record", default=Any)
    Field = TypeVar("Field", default=Any)
else:
    from typing import TypeVar

    Record, Field = TypeVar("Record"), TypeVar("Field")

BOOL: np.dtype[Any] = np.dtype(bool)
INT: np.dtype[Any] = np.dtype(np.int64)
UINT: np.dtype[Any] = np.dtype(np.uint64)
FLOAT: np.dtype[Any] = np.dtype(np.float64)
TEXT: np.dtype[Any] = np.dtype(str)
TIME: np.dtype[Any] = np.dtype("datetime64[us]")
NUMBERS: dict[str, np.dtype[Any]] = {
    name: np.dtype(name)
    for name in "int8 int16 int32 int64 uint8 uint16 uint32 uint64 float32 float64 complex64 complex128 float16".split()  # noqa: SIM905
}
VARIES = 1_000_000  # as a `Dim.level`: stands for the level of the expression that makes the dimension
_CLASSES = {"b": "a condition", "i": "an integer", "u": "an integer", "f": "a number", "c": "a complex number"}
_CLASSES |= {"U": "text", "M": "a time"}


class Dim(NamedTuple):
    size: int | None = None  # None if the file decides
    name: str = ""
    level: int = VARIES  # the depth of the records that may differ in this length; 0 if it is one length a file


def fixed(size: int, name: str = "") -> Dim:
    return Dim(size, name, 0)


class Kind(NamedTuple, Generic[Record, Field]):
    dtype: np.dtype[Any]
    dims: tuple[Dim, ...] = ()
    holes: bool = False  # single elements may be masked
    absent: bool = False  # the value as a whole may be missing
    record: Record | None = None  # set if the elements are records
    fan: int = 0  # for an array of records: the least depth at which two of them may lie in different records
    field: Field | None = None  # whose unit, description, flags and enumeration apply
    chosen: bool = False  # records choose their element type, and `dtype` is what all their choices have in common

    @property
    def type_name(self) -> str:
        return "record" if self.record else {"U": "text", "M": "time"}.get(self.dtype.kind, self.dtype.name)

    @property
    def phrase(self) -> str:
        element = "a record" if self.record else _CLASSES[self.dtype.kind]
        return f"an array of rank {len(self.dims)}, each {element}" if self.dims else element

    def of(self, dtype: np.dtype[Any]) -> Kind:
        """The kind of something computed from this, element by element."""
        return Kind(dtype, self.dims, self.holes, self.absent)

    def expect(self, classes: str, rank: int | None = None) -> Kind:
        """Refuse unless `dtype.kind` is among `classes`, and the rank is `rank`."""
        if self.record or self.dtype.kind not in classes:
            wanted = dict.fromkeys(_CLASSES[c] for c in classes if "f" not in classes or c not in "biuc")
            raise Mistake(f"expected {' or '.join(wanted)}, found {self.phrase}")
        if rank is not None and len(self.dims) != rank:
            wanted_rank = f"an array of rank {rank}" if rank else "a single value"
            hint = "" if rank else "; index it, or reduce it with any(), all() or max()"
            raise Mistake(f"expected {wanted_rank}, found {self.phrase}{hint}")
        return self


def broadcast(kinds: Sequence[Kind], dtype: np.dtype[Any]) -> Kind:
    """The kind of an element-wise result. As in NumPy, shapes are matched from their last axis."""
    dims, rank, holes, absent = [], 0, False, False
    for kind in kinds:
        rank, holes, absent = max(rank, len(kind.dims)), holes or kind.holes, absent or kind.absent
    for axis in range(-rank, 0):
        met = [kind.dims[axis] for kind in kinds if len(kind.dims) >= -axis]
        met = [dim for dim in met if dim.size != 1] or met
        sizes = sorted({dim.size for dim in met if dim.size is not None})
        if len(sizes) > 1:
            raise Mistake(f"arrays of lengths {sizes[0]} and {sizes[1]} do not match")
        name = next((dim.name for dim in met if dim.name), "")
        dims.append(Dim(sizes[0] if sizes else None, name, min(dim.level for dim in met)))
    return Kind(dtype, tuple(dims), holes, absent)


def common(kinds: Sequence[Kind]) -> np.dtype[Any]:
    """The element type for the values of all these."""
    classes = {"r" if kind.record else "n" if kind.dtype.kind in "biufc" else kind.dtype.kind for kind in kinds}
    if len(classes) > 1 or "r" in classes:
        raise Mistake(f"cannot mix {' and '.join(dict.fromkeys(k._replace(dims=()).phrase for k in kinds))}")
    dtypes = [kind.dtype for kind in kinds]
    return INT if mixes_signs(dtypes) else np.result_type(*dtypes)


def mixes_signs(dtypes: Sequence[np.dtype[Any]]) -> bool:
    """Whether these are integers that no one type holds, so that NumPy would round them to float64."""
    return UINT in dtypes and {dtype.kind for dtype in dtypes} - {"b"} == {"i", "u"}


def within(outer: Kind, inner: Kind, level: int) -> Kind:
    """The kind of `inner`, taken from each of the records `outer`, which an expression of depth `level` gives."""
    ragged = bool(outer.dims) and (inner.absent or any(dim.level >= outer.fan for dim in inner.dims))
    dims = outer.dims + tuple([Dim(dim.size, dim.name, dim.level and level) for dim in inner.dims])
    holes, absent = outer.holes or inner.holes or ragged, outer.absent or (inner.absent and not outer.dims)
    fan = outer.fan if outer.dims else inner.fan
    return Kind(inner.dtype, dims, holes, absent, inner.record, fan, inner.field, inner.chosen)
