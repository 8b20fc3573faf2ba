"""An open file, read by path. `interactive` adds what needs the layers above, and is the public class."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

from codetta.catalogue.registry import Paths, Registry, registry
from codetta.errors import CodettaError, DefinitionError, LimitError, Mistake, NotAvailableError, PathError, UnitError
from codetta.language import paths
from codetta.language.terms import Term
from codetta.language.tree import Definition
from codetta.limits import Limits
from codetta.reader import size_warnings
from codetta.reader.description import Description, describe
from codetta.reader.query import Reader
from codetta.recognition import detection
from codetta.recognition.discovery import completed
from codetta.source import Openable, StorageOptions, open_source

if TYPE_CHECKING:
    from codetta.checks.finding import Finding

Suffices = Callable[[Reader], bool] | None  # says whether a caller can do without the fields that a file names itself


def open(
    source: Openable,
    format: str | None = None,
    definitions: Paths = (),
    *,
    limits: Limits | None = None,
    storage_options: StorageOptions = None,
) -> Product:
    """`codetta.open`, for the layers between."""
    return open_with(registry(definitions, limits), source, format, storage_options)


def open_with(
    known: Registry, source: Openable, format: str | None, options: StorageOptions = None, suffices: Suffices = None
) -> Product:
    """`open`, for the layers above that hold a registry."""
    return Product(reader_of(known, source, format, options, suffices), known)


def reader_of(
    known: Registry, source: Openable, format: str | None, options: StorageOptions, suffices: Suffices = None
) -> Reader:
    opened = open_source(source, known.limits, options)
    try:
        definition = detection.detect(opened, known) if format is None else known.definition(format)
        reader = Reader(definition, opened)
        return reader if suffices and suffices(reader) else completed(reader)
    except BaseException:
        opened.close()
        raise


class Product:
    """An open file, read by path. It may be read from several threads at once."""

    __iter__ = None  # or Python would try product[0], product[1] ...

    def __init__(self, reader: Reader, known: Registry) -> None:
        reader.on_warning = size_warnings.warn
        self._open_reader: Reader | None = reader
        self._registry, self._name, self._format = known, reader.source.name, reader.definition.name

    @property
    def format(self) -> str:
        """The id of the definition that the file is read with."""
        return self._format

    @property
    def _reader(self) -> Reader:
        if self._open_reader is None:
            raise CodettaError(f"{self._name} is closed; read it inside the `with` block")
        return self._open_reader

    def __getitem__(self, path: str) -> Any:
        return self.read(path)

    def read(self, path: str, raw: bool = False, *, unit: str | None = None) -> Any:
        """The value at a path. With `raw`, numbers come as stored: no scale, no fill.

        With `unit`, such as "DU" or "ppmv", they are converted. In a record, the fields that can be converted are.
        """
        try:
            if unit is None:
                return self._reader.read(as_path(path), raw)
            from codetta.field_units import converted

            kind = self._convertible(path, raw, unit).kind
            return converted(self._reader.read(path), kind, unit)
        except PathError as error:
            raise self._advised(error, path) from None

    def _convertible(self, path: str, raw: bool, unit: str) -> Term:
        """The term for a path, if its values can be converted to this unit."""
        from codetta.field_units import require_convertible

        term = self._reader.term(as_path(path))
        try:
            if raw:
                raise UnitError("numbers as stored have no unit; ask for raw or for a unit, not for both")
            require_convertible(term.kind, unit)
        except UnitError as error:
            raise UnitError(f"{self._name}: {path}: {error}") from None
        return term

    def __contains__(self, path: str) -> bool:
        """Whether the file holds any value at this path."""
        from codetta.pieces import holds_any, links_of

        reader = self._reader
        try:
            term = reader.shape_term(as_path(path))
        except PathError as error:
            if error.unknown_name:
                return False
            raise
        with reader.working(path):
            return holds_any(links_of(term), reader.root)

    def describe(self, path: str = "/") -> Description:
        """The type, shape, unit, description, byte offset and children of what a path gives."""
        try:
            return describe(self._reader, as_path(path))
        except PathError as error:
            raise self._advised(error, path) from None

    def check(self, quick: bool = False) -> list[Finding]:
        """All that is wrong with the file. With `quick`, only what shows without reading the data sets."""
        from codetta.checks.checker import check

        self._reader.source.expect_unchanged()
        return check(self._reader, self._registry, quick)

    def close(self) -> None:
        """Release the file. What was read stays valid."""
        reader, self._open_reader = self._open_reader, None
        if reader is not None:
            reader.root.forget()
            reader.source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<codetta.Product {self._name!r}: {self._format}{'' if self._open_reader else ', closed'}>"

    def _advised(self, error: PathError, path: str) -> PathError:
        """The error for an unknown name, with the revisions that have it."""
        if isinstance(error, NotAvailableError) or not error.unknown_name:
            return error
        reader, known = self._reader, self._registry
        if advice := detection.unknown_revision(reader, known):
            return PathError(f"{self._name}: {path} cannot be read. {advice}")
        having = [name for name in known.formats if name != self._format and _has(known, name, reader.definition, path)]
        if not having:
            return error
        return PathError(f"{self._name}: {path} is in {', '.join(having)}, but this file is {self._format}")


def _has(known: Registry, name: str, relative: Definition, path: str) -> bool:
    try:
        if known.lineage(name)[0].head["format"] != relative.lineage[0]:
            return False
        paths.compile_path(known.definition(name), path)
    except (Mistake, DefinitionError, LimitError):
        return False
    return True


def as_path(path: object) -> str:
    if not isinstance(path, str):
        raise PathError(f"a path is text such as '/records[3]/time', not {path!r}")
    return path
