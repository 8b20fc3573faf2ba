"""The functions of CODA's module that open and read a product."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, Self

from codetta.catalogue.registry import registry
from codetta.coda import definitions
from codetta.coda.coda_errors import CodacError, Error, left_out
from codetta.coda.definitions import Layout
from codetta.coda.fetching import Fetcher, Reached, Step, steps_of
from codetta.errors import CodettaError, UnknownFormatError
from codetta.language.tree import Field
from codetta.limits import Limits
from codetta.product import OpenFile
from codetta.reader import evaluate
from codetta.reader.batch import Batch
from codetta.source import open_source, resolved

FilePath = str | bytes | os.PathLike[str]
coda_format_ascii, coda_format_binary = 0, 1
_options = {"perform_conversions": 1, "perform_boundary_checks": 1, "use_fast_size_expressions": 1, "use_mmap": 1}


@contextmanager
def _as_coda_errors() -> Iterator[None]:
    try:
        yield
    except Error:
        raise
    except (CodettaError, OSError) as error:
        raise CodacError(str(error)) from error


class Product:
    """An open product. Its methods are the functions of this module."""

    def __init__(self, path: FilePath, _name: str | None = None) -> None:
        self._input = resolved(os.fsdecode(path), Limits())
        self.filename = str(self._input)
        self._closed = False
        with _as_coda_errors():
            self._open(_name)
        self.file_size = self._file.source.size
        _, *parts = self._layout.name.split("/")
        self.product_class: str | None = parts[0] if parts else None
        self.product_type: str | None = parts[1] if parts else None
        self.version = int(parts[2][1:]) if parts else -1
        self.format, self.definition_file = self._layout.form, self._layout.archive

    def _open(self, name: str | None) -> None:
        """CODA's own definition is the truest to its results, so it goes before a bundled one."""
        with closing(open_source(self._input, Limits())) as source:
            for archive in definitions.archives():
                if chosen := archive.recognise(source) if name is None else _version_of(name, archive.formats):
                    known, self._layout = archive.imported(chosen)
                    self._file = OpenFile(known, self._input, chosen)
                    return
        ours = {theirs: ours for ours, theirs in definitions.bundled_names().items()}
        if name and not (name := _version_of(name, list(ours))):
            raise UnknownFormatError("no archive on CODA_DEFINITION has this product class, type and version")
        try:
            self._file = OpenFile(registry(), self._input, name and ours[name])
        except UnknownFormatError as error:
            raise UnknownFormatError(f"{error}. Nor does any .codadef file on CODA_DEFINITION") from None
        self._layout = Layout(definitions.bundled_names().get(self._file.definition.name, ""))

    def __getattr__(self, name: str) -> Any:
        raise left_out(name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed = True
        self._file.close()

    @contextmanager
    def _reading(self, path: tuple[Any, ...]) -> Iterator[tuple[Fetcher, Batch, list[Step]]]:
        if self._closed:
            raise CodacError(f"{self.filename} is closed")
        with _as_coda_errors(), self._file.working("/".join(map(str, path)) or "/"):
            fetcher = Fetcher(self._layout, bool(_options["perform_conversions"]))
            yield fetcher, self._file.root, steps_of(path)

    def fetch(self, *path: Any) -> Any:
        with self._reading(path) as (fetcher, root, steps):
            return fetcher.follow(root, steps).tolist()[0]

    @contextmanager
    def _at(self, path: tuple[Any, ...]) -> Iterator[tuple[Fetcher, Batch, Reached | None]]:
        """The last field of a path in its record, or the record that the path leads to and None."""
        with self._reading(path) as (fetcher, batch, steps):
            if any(-1 in step for step in steps if not isinstance(step, str)):
                raise ValueError("only fetch takes -1 for an index")
            reached = None
            while steps := fetcher.spelt_out(batch, steps):
                field = fetcher.field(batch, steps[0])
                if not fetcher.available(batch, field)[0]:
                    raise CodacError(f"{self.filename}: {batch.path(0, field)} is not available")
                reached = fetcher.reach(batch, field, steps[1:])
                if reached.below or field.kind.record is None:
                    break
                batch = evaluate.narrowed(evaluate.column(fetcher.term(reached), batch)).batch
                steps, reached = reached.rest, None
            yield fetcher, batch, reached

    def get_size(self, *path: Any) -> list[int]:
        with self._at(path) as (fetcher, batch, reached):
            if reached is None or len(reached.below) <= self._layout.is_raw(reached.field):
                raise CodacError(f"{self.filename}: {'/'.join(map(str, path))} is not an array")
            lengths = fetcher.lengths(batch, reached.field)[len(reached.picks) :]
            return [int(length[0]) for length in lengths[: reached.below[0]]]

    def _last_field(self, path: tuple[Any, ...]) -> tuple[Fetcher, Field | None]:
        with self._at(path) as (fetcher, batch, reached):
            return fetcher, reached.field if reached else batch.record.field

    def get_unit(self, *path: Any) -> str | None:
        fetcher, field = self._last_field(path)
        return fetcher.unit(field) if field else None

    def get_description(self, *path: Any) -> str:
        field = self._last_field(path)[1]
        return field.doc if field else self._file.definition.doc

    description = property(get_description)

    @contextmanager
    def _record(self, path: tuple[Any, ...]) -> Iterator[tuple[Fetcher, Batch]]:
        with self._at(path) as (fetcher, batch, reached):
            if reached or batch.record.value:
                raise CodacError(f"{self.filename}: {'/'.join(map(str, path))} is not a record")
            yield fetcher, batch

    def field_available(self, *path: Any) -> bool:
        if not path or not isinstance(path[-1], str):
            raise ValueError("the path must end in the name of a field")
        with self._record(path[:-1]) as (fetcher, batch):
            return bool(fetcher.available(batch, fetcher.field(batch, path[-1]))[0])

    def field_names(self, *path: Any) -> list[str]:
        with self._record(path) as (fetcher, batch):
            return [field.name for field in batch.record.listed if fetcher.available(batch, field)[0]]

    def field_count(self, *path: Any) -> int:
        return len(self.field_names(*path))


def _version_of(name: str, names: list[str]) -> str | None:
    """The version -1 is the latest."""
    stem, _, wanted = name.rpartition("/v")
    versions = {int(each.rpartition("/v")[2]): each for each in names if each.rpartition("/v")[0] == stem}
    return versions.get(max(versions, default=0) if wanted == "-1" else int(wanted))


def open(path: FilePath) -> Product:
    return Product(path)


def open_as(path: FilePath, product_class: str, product_type: str, version: int) -> Product:
    return Product(path, f"coda/{product_class}/{product_type}/v{version}")


def recognize_file(path: FilePath) -> list[Any]:
    """The size, format, class, type and version."""
    with Product(path) as product:
        return [
            product.file_size,
            get_product_format(product),
            product.product_class,
            product.product_type,
            product.version,
        ]


def fetch(start: Product | FilePath, *path: Any) -> Any:
    """The value at a path of names, indices, lists of indices and path strings. An index of -1 takes all."""
    if isinstance(start, Product):
        return start.fetch(*path)
    with Product(start) as product:
        return product.fetch(*path)


close, get_size, get_unit, get_description = Product.close, Product.get_size, Product.get_unit, Product.get_description
get_field_available, get_field_names, get_field_count = (
    Product.field_available,
    Product.field_names,
    Product.field_count,
)


def get_product_class(product: Product) -> str | None:
    return product.product_class


def get_product_type(product: Product) -> str | None:
    return product.product_type


def get_product_version(product: Product) -> int:
    return product.version


def get_product_filename(product: Product) -> str:
    return product.filename


def get_product_file_size(product: Product) -> int:
    return product.file_size


def get_product_definition_file(product: Product) -> str | None:
    return product.definition_file


def get_product_format(product: Product) -> int:
    return coda_format_ascii if product.format == "ascii" else coda_format_binary


def version() -> str:
    """The version of CODA whose results this module is tested against."""
    return "2.24.2"


def _set_option(name: str, enable: int) -> None:
    _options[name] = int(bool(enable))


# With 0, numbers come as they are stored.
set_option_perform_conversions = partial(_set_option, "perform_conversions")
get_option_perform_conversions = partial(_options.get, "perform_conversions")
# These tune CODA's C library, and change no result.
set_option_perform_boundary_checks = partial(_set_option, "perform_boundary_checks")
get_option_perform_boundary_checks = partial(_options.get, "perform_boundary_checks")
set_option_use_fast_size_expressions = partial(_set_option, "use_fast_size_expressions")
get_option_use_fast_size_expressions = partial(_options.get, "use_fast_size_expressions")
set_option_use_mmap = partial(_set_option, "use_mmap")
get_option_use_mmap = partial(_options.get, "use_mmap")


def init() -> None:
    """There is no C library to start, or to end."""


done = init
