"""How a run opens its products, in a form that can travel to another machine."""

import hashlib
import os
import tempfile
from functools import cache, lru_cache
from typing import Any, NamedTuple

from codetta.catalogue.cache import bundled_files
from codetta.catalogue.entries import Entry
from codetta.catalogue.registry import Paths, Registry, registry
from codetta.catalogue.search_path import Found, Origin
from codetta.errors import CodettaError, DataError
from codetta.language.tree import Definition
from codetta.limits import Limits
from codetta.product import OpenFile, Suffices
from codetta.source import StorageOptions
from codetta.version import __version__

_KEPT_FILES, _KEPT_BYTES = 4096, 2**25  # of the products that stay open until they are read


class _Text(NamedTuple):
    file: str
    origin: Origin
    content: bytes


class Opener:
    """Pickled, it holds the text of every third-party definition. A worker uses those, and none of its own."""

    def __init__(
        self, format: str | None, definitions: Paths, limits: Limits | None, storage_options: StorageOptions = None
    ) -> None:
        known = registry(definitions, limits)
        if format is not None:
            known.definition(format)  # a wrong id is told once, not for each file
        self.format, self.limits, self.release = format, known.limits, release()
        self.storage_options = storage_options
        self._texts = tuple(_Text(entry.file, entry.origin, entry.content) for entry in _third_party(known))
        self._known: Registry | None = known
        self._kept: dict[str, OpenFile] = {}
        self._kept_bytes = 0

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_known": None, "_kept": {}}

    def registry(self) -> Registry:
        if self._known is None:
            if self.release != release():
                raise CodettaError(f"a worker has codetta {release()}, but this is {self.release}; install the same")
            self._known = _rebuilt(self._texts, self.limits)
        return self._known

    def open(self, path: str, suffices: Suffices = None) -> OpenFile:
        kept = self._kept.pop(path, None)
        product = kept or OpenFile(self.registry(), path, self.format, self.storage_options, suffices)
        product.on_warning = _refuse  # among thousands of files a warning is missed, and its numbers stay
        return product

    def definition_of(self, path: str) -> Definition:
        """A small product stays open for `open`, which would do the same work again."""
        product = self.open(path)
        definition, source = product.definition, product.source
        fits = len(self._kept) < _KEPT_FILES and self._kept_bytes + source.size <= _KEPT_BYTES
        if fits and not source.is_ranged and isinstance(source.data, bytes):  # a mapping holds a file descriptor
            self._kept[path], self._kept_bytes = product, self._kept_bytes + source.size
        else:
            product.close()
        return definition

    def refuse_as_output(self, output: str, what: str) -> None:
        """`-o *.dat`, with the name of the output forgotten, would replace the first input."""
        if os.path.isfile(output):
            try:
                with OpenFile(self.registry(), output) as product:
                    found = product.definition.name
            except (CodettaError, OSError):
                return
            raise CodettaError(f"the output {output} is a product ({found}), which {what} would replace")

    def close_kept(self) -> None:
        while self._kept:
            self._kept.popitem()[1].close()
        self._kept_bytes = 0

    def digests(self) -> list[str]:
        """The SHA-256 of each third-party definition, wherever it lies."""
        return [hashlib.sha256(text.content).hexdigest() for text in self._texts]


def _refuse(warning: DataError) -> None:
    raise warning


def _third_party(known: Registry) -> list[Entry]:
    entries = (*known.formats.values(), *known.libraries.values(), *known.amendments)
    return [entry for entry in entries if entry.origin != "bundled"]


@lru_cache(maxsize=4)
def _rebuilt(texts: tuple[_Text, ...], limits: Limits) -> Registry:
    with tempfile.TemporaryDirectory(prefix="codetta-") as folder:  # a registry keeps the text that it has read
        copies = {os.path.join(folder, f"{number}.yaml"): text for number, text in enumerate(texts)}
        for path, text in copies.items():
            with open(path, "wb") as file:
                file.write(text.content)
        known = Registry([Found(path, text.origin, path) for path, text in copies.items()], limits)
    for entry in _third_party(known):
        entry.file = copies[entry.file].file  # messages name the user's file
    return known


@cache
def release() -> str:
    """The version of codetta, and a digest of its bundled definitions."""
    digest = hashlib.sha256()
    for path in bundled_files():
        with open(path, "rb") as file:
            digest.update(file.read().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:8]}"
