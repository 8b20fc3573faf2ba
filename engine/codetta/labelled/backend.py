"""The xarray engine "codetta". xarray imports this whenever it lists its engines, so the work is elsewhere."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from codetta.catalogue.registry import Paths
from codetta.home import from_home
from codetta.limits import Limits
from codetta.product import open_file
from codetta.source import StorageOptions
from codetta.source.compression import decompressed_start, method_of

if TYPE_CHECKING:
    from codetta.labelled.lazy_arrays import LazyProduct

Names = str | Iterable[str] | None
_GUESS_BYTES = 2**18  # a larger compressed file is judged by its start


class CodettaBackend(BackendEntrypoint):
    """`group` is a path, such as "records" or "records[height > 3]". The other keywords are those of `codetta.open`."""

    description = "Open any file that codetta has a definition for"
    supports_groups = True

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if not isinstance(filename_or_obj, str | os.PathLike):
            return False
        if not os.path.isfile(path := from_home(filename_or_obj)):
            return False
        try:
            with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
                large = method_of(file.read(10)) and os.path.getsize(path) > _GUESS_BYTES
                file.seek(0)
                start = file.read(8 * _GUESS_BYTES if large else 0)
                source = decompressed_start(lambda size: start[:size], Limits(), _GUESS_BYTES) if large else path
                open_file(source).close()
        except Exception:  # whatever is wrong with the file, another engine may know it
            return False
        return True

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: Names = None,
        group: str | None = None,
        format: str | None = None,
        definitions: Paths = (),
        limits: Limits | None = None,
        storage_options: StorageOptions = None,
        decode_times: Any = None,
        decode_timedelta: Any = None,
        decode_coords: Any = None,
        mask_and_scale: Any = None,
        concat_characters: Any = None,
        use_cftime: Any = None,
    ) -> xr.Dataset:
        _always_decoded(decode_times, mask_and_scale, concat_characters, use_cftime)
        product = _lazy(filename_or_obj, drop_variables, format, definitions, limits, storage_options)
        return product.dataset(group) if group and group.strip("/ ") else product.root()

    def open_groups_as_dict(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: Names = None,
        group: str | None = None,
        format: str | None = None,
        definitions: Paths = (),
        limits: Limits | None = None,
        storage_options: StorageOptions = None,
        decode_times: Any = None,
        decode_timedelta: Any = None,
        decode_coords: Any = None,
        mask_and_scale: Any = None,
        concat_characters: Any = None,
        use_cftime: Any = None,
    ) -> dict[str, xr.Dataset]:
        _always_decoded(decode_times, mask_and_scale, concat_characters, use_cftime)
        return _lazy(filename_or_obj, drop_variables, format, definitions, limits, storage_options).tree(group or "/")

    def open_datatree(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: Names = None,
        group: str | None = None,
        format: str | None = None,
        definitions: Paths = (),
        limits: Limits | None = None,
        storage_options: StorageOptions = None,
        decode_times: Any = None,
        decode_timedelta: Any = None,
        decode_coords: Any = None,
        mask_and_scale: Any = None,
        concat_characters: Any = None,
        use_cftime: Any = None,
    ) -> xr.DataTree:
        _always_decoded(decode_times, mask_and_scale, concat_characters, use_cftime)
        product = _lazy(filename_or_obj, drop_variables, format, definitions, limits, storage_options)
        tree = xr.DataTree.from_dict(product.tree(group or "/"))
        tree.set_close(product.manager.close)
        tree.encoding |= product.encoding
        return tree


def _always_decoded(times: Any, mask_and_scale: Any, characters: Any, cftime: Any) -> None:
    """xarray's keywords for decoding are taken, since scripts pass them to every engine."""
    if any(wish is False for wish in _each(times, mask_and_scale, characters)):
        message = "codetta always decodes times, text, scales and fill values; see Product.read(raw=True)"
        warnings.warn(message, stacklevel=4)
    if any(_each(cftime)) or any(getattr(coder, "use_cftime", None) for coder in _each(times)):
        warnings.warn("codetta always gives times as datetime64; see Dataset.convert_calendar", stacklevel=4)


def _each(*wishes: Any) -> list[Any]:
    """A keyword may have a value for each variable."""
    return [each for wish in wishes for each in (wish.values() if isinstance(wish, Mapping) else [wish])]


def _lazy(source: Any, drop: Names, *opening: Any) -> "LazyProduct":
    from codetta.labelled.lazy_arrays import LazyProduct

    return LazyProduct(source, {drop} if isinstance(drop, str) else set(drop or ()), *opening)
