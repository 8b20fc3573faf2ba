"""The public `open` and `Product`, with its methods for xarray, tables, plots and IPython.

Each method imports what it needs when it is called, so opening a file loads none of that.
"""

from __future__ import annotations

import sys
import weakref
from typing import TYPE_CHECKING, Any

from codetta import product
from codetta.catalogue.registry import Paths, registry
from codetta.limits import Limits
from codetta.product import OpenFile, as_path, file_of
from codetta.recognition import description
from codetta.source import Openable, StorageOptions

if TYPE_CHECKING:
    import pandas
    import pyarrow
    import xarray
    from matplotlib.axes import Axes

    from codetta.labelled.selection import Fields, Selection
    from codetta.language.kinds import Kind


def open(
    source: Openable,
    format: str | None = None,
    definitions: Paths = (),
    *,
    limits: Limits | None = None,
    storage_options: StorageOptions = None,
) -> Product:
    """Open a product from a path, a URL, "-" for standard input, bytes or a binary file. It may be compressed.

    `format` is an id such as "acme/sonde/v1"; without it the content decides. `definitions` are YAML
    files or folders that add to the bundled ones. `limits` raises the bounds on what a file may ask for.
    `storage_options` are fsspec's, for a URL.
    """
    known = registry(definitions, limits)
    if "IPython" in sys.modules:
        from codetta.interactive import completion

        completion.register()
    return Product(OpenFile(known, source, format, storage_options))


class Product(product.Product):
    """An open file, read by path. It may be read from several threads at once."""

    def describe(self, path: str = "/") -> Description:
        """The type, shape, unit, description, byte offset and children of what a path gives."""
        found = Description(*file_of(self).describe(as_path(path)))
        found._kind, found._product = file_of(self).term(path).kind, weakref.ref(self)
        return found

    def to_xarray(self, path: str = "/", fields: Fields = None, *, unit: str | None = None) -> xarray.Dataset:
        """What a path gives, with its coordinates and attributes. All values are read, so it outlives the product."""
        from codetta.extras import need

        need("xarray")
        from codetta.labelled.dataset import loaded

        return loaded(self._selection(path, fields, unit))

    def to_arrow(self, path: str, fields: Fields = None, *, unit: str | None = None) -> pyarrow.Table:
        """A row for each record, and a column for each of `fields`, or for all. Arrays are lists without padding."""
        from codetta.labelled.frames import described_table

        return described_table(self._selection(path, fields, unit))

    def to_pandas(self, path: str, fields: Fields = None, *, unit: str | None = None) -> pandas.DataFrame:
        """The table of `to_arrow` as a DataFrame. Its `attrs` hold the units."""
        from codetta.labelled.frames import data_frame

        return data_frame(self._selection(path, fields, unit))

    def plot(
        self, path: str | None = None, ax: Axes | None = None, *, unit: str | None = None, polar: str | None = None
    ) -> Axes:
        """Draw what a path gives into `ax`, or into a new figure, and return the axes. See `codetta.plot`."""
        from codetta.plots.drawing import plot

        return plot(self, path, ax=ax, unit=unit, polar=polar)

    def _selection(self, path: str, fields: Fields, unit: str | None) -> Selection:
        from codetta.labelled.selection import Selection

        return Selection(file_of(self), as_path(path), fields, unit)

    def _ipython_key_completions_(self) -> list[str]:
        from codetta.interactive import completion

        completion.register()
        return completion.all_paths(self._file) if self._file else []

    def _repr_html_(self) -> str:
        from codetta.interactive.html_views import of_product

        return of_product(self._name, self._format, self._file)


class Description(description.Description):
    """What a path leads to, without its values."""

    # For the tree of its fields. Neither keeps the file open.
    _kind: Kind | None = None
    _product: weakref.ref[Product] | None = None

    def __getstate__(self) -> Any:
        return None  # a copy is only the tuple

    def _repr_html_(self) -> str:
        from codetta.interactive.html_views import of_description

        product = self._product() if self._product else None
        return of_description(self, self._kind, product._file if product else None)
