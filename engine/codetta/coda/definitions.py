"""Finds the definition of a product as CODA does: among the `.codadef` archives on `CODA_DEFINITION`.

An archive's rules for detection are cached when it is first seen, and its definitions when a product first needs them.
"""

import atexit
import ctypes
import json
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import cache, lru_cache
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

from codetta.catalogue.cache import code_checksums, key, place
from codetta.catalogue.registry import Registry
from codetta.catalogue.search_path import BUNDLED, Found, yaml_files
from codetta.errors import DefinitionError, LimitError
from codetta.language.tree import Field, Record
from codetta.limits import Limits
from codetta.output import whole_folder
from codetta.recognition.detection import satisfies
from codetta.source import Source


class Layout(NamedTuple):
    """What CODA's definition says of a format, and ours does not. Fields go by their labels."""

    name: str = ""  # as `coda/CLASS/TYPE/vN`
    archive: str | None = None
    form: str = "binary"
    top: str = ""  # the field that stands for the whole product, if that is no record
    nested: dict[str, list[int]] | None = None  # the ranks of arrays within arrays
    raw: list[str] | None = None  # bytes without a type
    optional: list[str] | None = None  # arrays that can be unavailable; None for a definition that is not CODA's

    def ranks(self, field: Field) -> list[int]:
        """Of the arrays within arrays that a field's axes stand for."""
        label, first = _in_coda(field)
        rank, stated = len(field.kind.dims), (self.nested or {}).get(label, [])
        own = [each for each, end in zip(stated, accumulate(stated), strict=True) if first < end <= first + rank]
        return own if sum(own) == rank else [rank]

    def is_raw(self, field: Field) -> bool:
        return field.leaf is not None and _in_coda(field)[0] in (self.raw or ())

    def may_lack(self, field: Field) -> bool:
        return field.owner.parent is None if self.optional is None else _in_coda(field)[0] in self.optional


def wrapped(record: Record) -> Field | None:
    """The one field that a record stands for. CODA's paths do not have its name."""
    return record.find(str(record.spec["value"])) if "value" in record.spec else None


def _in_coda(field: Field) -> tuple[str, int]:
    """A field's label without such names, and the number of axes that the fields around it have under that label."""
    outer = field.owner.field
    label, axes = _in_coda(outer) if outer else ("", 0)
    return (label, axes + len(outer.kind.dims)) if outer and wrapped(field.owner) else (f"{label}/{field.name}", 0)


class CachedArchive:
    def __init__(self, path: str, stamp: tuple[int, ...]) -> None:
        self.path = path
        try:
            home = Path(place(f"coda/{key(path)[:16]}"))
            home.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home).close()
        except OSError:  # without a cache, every run imports anew
            home = Path(tempfile.mkdtemp(prefix="codetta-"))
            atexit.register(shutil.rmtree, home, ignore_errors=True)
        self.folder = home / key(stamp, code_checksums(("codadef",)))[:16]
        for other in home.iterdir():
            if other != self.folder:
                shutil.rmtree(other, ignore_errors=True)
        self.index = self._registry("index", self._write_index)
        heads = {name: entry.head for name, entry in self.index.formats.items() if entry.origin != "bundled"}
        self.formats = sorted(heads, key=lambda name: -heads[name].get("priority", 0))
        self._imported: tuple[Registry, dict[str, Any]] | None = None

    def recognise(self, source: Source) -> str | None:
        return next((name for name in self.formats if satisfies(source, self.index, name, "detect")), None)

    def imported(self, name: str) -> tuple[Registry, Layout]:
        if self._imported is None:
            known = self._registry("formats", self._write_formats)
            self._imported = known, json.loads((self.folder / "formats/layouts.json").read_bytes())
        known, layouts = self._imported
        if isinstance(layouts[name], str):
            raise DefinitionError(f"{name} cannot be imported: {layouts[name]}", self.path)
        return known, Layout(name, self.path, **layouts[name])

    def _registry(self, part: str, write: Callable[[Path], None]) -> Registry:
        if not (folder := self.folder / part).is_dir():
            with whole_folder(folder, replace=False) as new:  # another process may be quicker, and then be reading it
                write(new)
        return Registry([Found(file, "given", str(folder)) for file in yaml_files(str(folder))], Limits())

    def _write_index(self, folder: Path) -> None:
        from codetta.codadef.importing import write_detection

        write_detection(self.path, folder, Limits())

    def _write_formats(self, folder: Path) -> None:
        from codetta.codadef.importing import import_definitions

        report = import_definitions([self.path], folder, Limits(), correct_units=False)  # get_unit gives CODA's text
        (folder / "layouts.json").write_text(json.dumps(report.layouts | report.skipped), encoding="ascii")


def archives() -> list[CachedArchive]:
    """In the order of CODA_DEFINITION, whose entries are archives or folders of them."""
    found = []
    for entry in filter(None, _search_path().split(os.pathsep)):
        for path in sorted(Path(entry).glob("*.codadef"), reverse=True) if os.path.isdir(entry) else [Path(entry)]:
            try:
                status = path.stat()
                found.append(_archive(os.path.abspath(path), (status.st_size, status.st_mtime_ns, status.st_ctime_ns)))
            except (OSError, DefinitionError, LimitError) as problem:
                warnings.warn(f"an entry of CODA_DEFINITION is left out: {problem}", stacklevel=4)
    return found


_archive = lru_cache(maxsize=256)(CachedArchive)


def _search_path() -> str:
    """Scripts often set it with `os.putenv`, which only the C library sees."""
    value = os.environ.get("CODA_DEFINITION")
    if os.name == "posix":
        getenv = ctypes.CDLL(None).getenv
        getenv.restype = ctypes.c_char_p
        value = os.fsdecode(getenv(b"CODA_DEFINITION") or b"")
    default = os.path.join(sys.prefix, "share", "coda", "definitions")
    return value or (default if os.path.isdir(default) else "")


@cache
def bundled_names() -> dict[str, str]:
    """What CODA calls the bundled formats that it has too."""
    names: dict[str, str] = json.loads(Path(BUNDLED, "coda-names.json").read_bytes())
    return names
