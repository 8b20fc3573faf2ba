"""An open file: for the layers above as `OpenFile`, and for users as `Product`, which `interactive` completes."""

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
from codetta.reader.query import Reader
from codetta.recognition import detection
from codetta.recognition.description import Description, describe
from codetta.recognition.discovery import completed
from codetta.source import Openable, StorageOptions, open_source

if TYPE_CHECKING:
    from codetta.checks.finding import Finding

Suffices = Callable[[Reader], bool] | None  # says whether a caller can do without the fields that a file names itself


def open_file(
    source: Openable,
    format: str | None = None,
    definitions: Paths = (),
    *,
    limits: Limits | None = None,
    storage_options: StorageOptions = None,
) -> OpenFile:
    """Takes the arguments of `codetta.open`."""
    return OpenFile(registry(definitions, limits), source, format, storage_options)


class OpenFile(Reader):
    """A reader that has opened its source and found its definition."""

    def __init__(
        self,
        known: Registry,
        source: Openable,
        format: str | None = None,
        options: StorageOptions = None,
        suffices: Suffices = None,
    ) -> None:
        self.registry, self.on_warning = known, size_warnings.warn
        self.source = open_source(source, known.limits, options)
        try:
            definition = detection.detect(self.source, known) if format is None else known.definition(format)
            reader = Reader(definition, self.source)
            reader = reader if suffices and suffices(reader) else completed(reader)
        except BaseException:
            self.source.close()
            raise
        self.definition, self.root = reader.definition, reader.root

    def value(self, path: str, raw: bool = False, unit: str | None = None) -> Any:
        try:
            if unit is None:
                return self.read(path, raw)
            from codetta.field_units import converted

            kind = self._convertible(path, raw, unit).kind
            return converted(self.read(path), kind, unit)
        except PathError as error:
            raise self.advised(error, path) from None

    def _convertible(self, path: str, raw: bool, unit: str) -> Term:
        """The term for a path, if its values can be converted to this unit."""
        from codetta.field_units import require_convertible

        term = self.term(path)
        try:
            if raw:
                raise UnitError("numbers as stored have no unit; ask for raw or for a unit, not for both")
            require_convertible(term.kind, unit)
        except UnitError as error:
            raise UnitError(f"{self.source.name}: {path}: {error}") from None
        return term

    def __contains__(self, path: str) -> bool:
        from codetta.pieces import holds_any, links_of

        try:
            term = self.shape_term(path)
        except PathError as error:
            if error.unknown_name or isinstance(error, NotAvailableError):
                return False
            raise
        with self.working(path):
            return holds_any(links_of(term), self.root)

    def describe(self, path: str) -> Description:
        try:
            return describe(self, path)
        except PathError as error:
            raise self.advised(error, path) from None

    def check(self, quick: bool = False) -> list[Finding]:
        from codetta.checks.checker import check

        self.source.expect_unchanged()
        return check(self, self.registry, quick)

    def unknown_revision(self) -> str:
        return detection.unknown_revision(self, self.registry)

    def advised(self, error: PathError, path: str) -> PathError:
        """The error for an unknown name, with the revisions that have it."""
        if isinstance(error, NotAvailableError) or not error.unknown_name:
            return error
        file, own, known = self.source.name, self.definition, self.registry
        if advice := self.unknown_revision():
            return PathError(f"{file}: {path} cannot be read. {advice}")
        having = [name for name in known.formats if name != own.name and _has(known, name, own, path)]
        return PathError(f"{file}: {path} is in {', '.join(having)}, but this file is {own.name}") if having else error

    def close(self) -> None:
        self.root.forget()
        self.source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Product:
    """An open file, read by path. It may be read from several threads at once."""

    __iter__ = None  # or Python would try product[0], product[1] ...

    def __init__(self, file: OpenFile) -> None:
        self._file: OpenFile | None = file
        self._name, self._format = file.source.name, file.definition.name

    @property
    def format(self) -> str:
        """The id of the definition that the file is read with."""
        return self._format

    def __getitem__(self, path: str) -> Any:
        return self.read(path)

    def read(self, path: str, raw: bool = False, *, unit: str | None = None) -> Any:
        """The value at a path. With `raw`, numbers come as stored: no scale, no fill.

        With `unit`, such as "DU" or "ppmv", they are converted. In a record, the fields that can be converted are.
        """
        return file_of(self).value(as_path(path), raw, unit)

    def __contains__(self, path: str) -> bool:
        """Whether the file holds any value at this path."""
        return as_path(path) in file_of(self)

    def check(self, quick: bool = False) -> list[Finding]:
        """All that is wrong with the file. With `quick`, only what shows without reading the data sets."""
        return file_of(self).check(quick)

    def close(self) -> None:
        """Release the file. What was read stays valid."""
        file, self._file = self._file, None
        if file is not None:
            file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<codetta.Product {self._name!r}: {self._format}{'' if self._file else ', closed'}>"


def file_of(product: Product) -> OpenFile:
    if product._file is None:
        raise CodettaError(f"{product._name} is closed; read it inside the `with` block")
    return product._file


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
