"""Datasets whose variables are read when they are used, in any thread or process."""

from __future__ import annotations

import os
import threading
import uuid
import warnings
import weakref
from collections.abc import Collection
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, CachingFileManager
from xarray.core import indexing

from codetta.catalogue.registry import Paths
from codetta.columns.column import Array
from codetta.errors import CodettaError, DataError, NotAvailableError
from codetta.home import from_home
from codetta.labelled.dataset import Group, Recipe, held_groups, record_fields
from codetta.labelled.selection import Selection
from codetta.limits import Limits
from codetta.product import open_file
from codetta.source import StorageOptions, is_elsewhere, resolved
from codetta.source.archive_paths import stamp
from codetta.source.file_objects import name_of, without_copy
from codetta.source.ranges import Ranges


class _Opened:
    """A product and its groups. It stays open while any thread still reads, even if xarray's file cache drops it."""

    def __init__(self, source: Any, seen: tuple[int, int] | None, mode: str = "r", **opening: Any) -> None:
        self.product = open_file(source, **opening)
        weakref.finalize(self, self.product.close)
        if isinstance(source, str) and seen and stamp(source) != seen:
            raise DataError("the file has changed since the dataset was opened; open it again", source)
        self._groups: dict[str, Group] = {}
        self._lock = threading.Lock()

    def group(self, path: str) -> Group:
        with self._lock:
            if path not in self._groups:
                self._groups[path] = Group(Selection(self.product, path))
            return self._groups[path]

    def close(self) -> None:
        """xarray calls this as it lets go, which is all it takes."""


class _LazyArray(BackendArray):
    def __init__(self, manager: CachingFileManager[Any], path: str, recipe: Recipe) -> None:
        self.manager, self.path, self.recipe = manager, path, recipe
        self.shape, self.dtype = recipe.shape, recipe.form.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        """Only the first axis limits what is read: it is that of the records."""
        chosen = [range(size)[part] if isinstance(part, slice) else part for size, part in zip(self.shape, key)]  # noqa: B905
        shape = tuple(len(part) for part in chosen if not isinstance(part, int | np.integer))
        if 0 in shape:
            return np.empty(shape, self.dtype)
        parts = [_positions(part, size) for part, size in zip(chosen, self.shape, strict=True)]
        first = parts[0] if self.recipe.padded else None
        opened = self.manager.acquire()
        values: Array = opened.group(self.path).read(self.recipe, first)
        for axis, part in enumerate(parts):
            if part is not None and part is not first:
                values = values.take(part, axis)
        return values.reshape(shape)


def _positions(part: Any, size: int) -> Array | None:
    """None stands for the whole axis."""
    if not isinstance(part, range):
        return np.atleast_1d(part).astype(np.int64) % size
    return None if part == range(size) else np.arange(part.start, part.stop, part.step)


class Variable(xr.Variable):
    """A variable that gets Dask keys of its own.

    As it opens a file, xarray makes keys of its arguments and the variable's name. That leaves out the group in
    `open_groups`, the working folder, the archive around a file, its companions and what its definitions say. Dask
    takes arrays with equal keys for equal, and would give one the values of another.
    """

    __slots__ = ()

    def chunk(self, *arguments: Any, **options: Any) -> Any:
        given = options.get("from_array_kwargs") or {}
        if str(given.get("name")).startswith("open_"):
            options["from_array_kwargs"] = given | {"name": f"{given['name']}-{uuid.uuid4().hex}"}
        return self.to_base_variable().chunk(*arguments, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        """Values that were loaded can be unpickled without codetta."""
        return xr.Variable, (self.dims, self._data, self._attrs, self._encoding, True)


class LazyProduct:
    """Opens a product's groups as datasets."""

    def __init__(
        self,
        source: Any,
        drop: Collection[str],
        format: str | None,
        definitions: Paths,
        limits: Limits | None,
        options: StorageOptions,
    ):
        source, self.drop = _reopenable(source, limits or Limits(), options), drop
        self.encoding = {"source": str(source)} if is_elsewhere(source) else {}  # xarray's has the credentials
        given = [definitions] if isinstance(definitions, str | os.PathLike) else definitions
        opening = {"format": format, "definitions": tuple(map(_absolute, given)), "limits": limits}
        seen = stamp(source) if isinstance(source, str) else None
        self.manager: CachingFileManager[Any] = CachingFileManager(_Opened, source, seen, mode="r", kwargs=opening)

    def dataset(self, path: str, leave: Collection[str] = (), reserved: Collection[str] = ()) -> xr.Dataset:
        def lazily(recipe: Recipe) -> indexing.LazilyIndexedArray:
            return indexing.LazilyIndexedArray(_LazyArray(self.manager, path, recipe))

        opened = self.manager.acquire()
        dataset: xr.Dataset = opened.group(path).dataset(lazily, {*self.drop, *leave}, reserved, make=Variable)
        dataset.set_close(self.manager.close)
        dataset.encoding |= self.encoding
        return dataset

    def root(self) -> xr.Dataset:
        """All that is in no array of records. The attribute `groups` lists the groups that hold anything."""
        dataset, opened = self.dataset("/"), self.manager.acquire()
        if groups := held_groups(opened.product):
            dataset.attrs["groups"] = " ".join(groups)
        return dataset

    def tree(self, path: str) -> dict[str, xr.Dataset]:
        """Each record and array of records of the file is a child. Below that, names are joined."""
        opened = self.manager.acquire()
        group: Group = opened.group(path)
        if group.selection.record.field or group.selection.is_leaf:
            return {"/": self.dataset(path)}
        names, children = held_groups(opened.product), {}
        for name in names:
            try:
                children[f"/{name}"] = self.dataset(name)
            except NotAvailableError:
                continue
            except CodettaError as error:
                warnings.warn(f"the group {name} is left out: {error}", stacklevel=2)
        records = {field.name for field in record_fields(opened.product)}
        nested = [name for name, item in group.items.items() if item.steps[0].name in records or name in records]
        # Children inherit their parent's dimensions, so the root must not use a name that means something else there.
        reserved = {str(name) for child in children.values() for name in (*child.dims, *child.variables)}
        root = self.dataset(path, nested, reserved)
        numbered = [name for name in root.xindexes if name not in root.dims]  # they would show in every child
        return {"/": root.drop_vars(numbered), **children}


def _reopenable(source: Any, limits: Limits, options: StorageOptions) -> str | bytes | Ranges:
    """A path that holds in any working folder, or else the bytes, which ranges are too once they are pickled."""
    if isinstance(source, str | os.PathLike):
        return resolved(source, limits, options).from_anywhere()
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    try:  # by its path, a file finds its companions
        if source.tell() == 0 and os.path.samestat(os.fstat(source.fileno()), os.stat(os.fspath(source.name))):
            return _absolute(source.name)
    except (AttributeError, OSError, TypeError, ValueError):
        pass
    if not hasattr(source, "read") or not isinstance(source.read(0), bytes):
        raise TypeError(f"expected a path, bytes or a file that is open in binary mode, not {type(source).__name__}")
    content = without_copy(source, name_of(source), limits)
    data = content.data if content else source.read()
    return data if isinstance(data, Ranges) else bytes(data)


def _absolute(path: str | os.PathLike[str]) -> str:
    return os.path.join(os.getcwd(), from_home(os.fsdecode(path)))
