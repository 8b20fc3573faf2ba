"""Caches parsed and checked definitions between runs, in `$CODETTA_CACHE` or the user's cache folder.

An entry is tied to the text that it was made from and to the code that made it, so it cannot go stale.
All works without the cache.
"""

import contextlib
import functools
import io
import os
import pickle
import zlib
from typing import Any

from codetta.catalogue.search_path import BUNDLED, yaml_files
from codetta.documents.spec import Spec
from codetta.limits import Limits

_ENGINE = os.path.dirname(os.path.dirname(__file__))
_PARSER = ("documents",)  # the folders whose code decides what a text is parsed to
_CHECKER = ("documents", "columns", "language", "catalogue")  # and whether a definition is sound
_BODY = ("fields", "types", "functions", "changes")
_KEPT = 2000  # checked entries; past that, the older half goes
_Parsed = dict[str, tuple[bytes, bytes, bytes]]  # for each file its text, its pickled head and its pickled whole


def bundled_files() -> list[str]:
    return list(_bundled())


def bundled(file: str, head: bool) -> Spec:
    """A bundled definition, or its first keys. Parsing the YAML would double a command's time."""
    spec: Spec = _unpickle(_bundled()[file][1 if head else 2])
    return spec


def key(*parts: object) -> str:
    """The cache key for a definition that is not bundled, from all that its check depends on."""
    import hashlib

    digest = hashlib.sha256()
    for part in (code_checksums(_CHECKER), *parts):
        digest.update(hashlib.sha256(part if isinstance(part, bytes) else ascii(part).encode()).digest())
    return digest.hexdigest()


def load_checked(name: str) -> Spec | None:
    spec: Spec | None = _load(f"checked/{name}")
    return spec


def store_checked(name: str, spec: Spec) -> None:
    _store(f"checked/{name}", spec)
    with contextlib.suppress(OSError):
        if len(entries := list(os.scandir(place("checked")))) > _KEPT:
            for entry in sorted(entries, key=lambda entry: entry.stat().st_mtime_ns)[: _KEPT // 2]:
                os.unlink(entry)


@functools.cache
def _bundled() -> _Parsed:
    name = f"bundled-{zlib.crc32(os.fsencode(BUNDLED)):08x}"
    code, stored = _load(name) or (None, _Parsed())
    known: _Parsed = stored if code == code_checksums(_PARSER) else {}
    parsed: _Parsed = {}
    for file in yaml_files(BUNDLED):
        content = _read(file)
        parsed[file] = known[file] if file in known and known[file][0] == content else _parse(file, content)
    if parsed != known:
        _store(name, (code_checksums(_PARSER), parsed))
    return parsed


def _parse(file: str, content: bytes) -> tuple[bytes, bytes, bytes]:
    from codetta.documents import yaml_parser

    spec = yaml_parser.parse(yaml_parser.decode(content, file), file, Limits())
    return content, pickle.dumps(spec.without(*_BODY)), pickle.dumps(spec)


@functools.cache
def code_checksums(packages: tuple[str, ...]) -> tuple[int, ...]:
    """A checksum for each source file in these folders of the engine."""
    places = [place for package in packages for place in os.walk(os.path.join(_ENGINE, package))]
    files = [os.path.join(folder, name) for folder, _, names in places for name in names]
    return tuple(zlib.crc32(_read(file)) for file in sorted(files) if file.endswith((".py", ".json")))


def _read(file: str) -> bytes:
    with open(file, "rb", buffering=0) as stream:
        return stream.read()


class _OnlySpecs(pickle.Unpickler):
    """Refuses every class but `Spec`, so a cache that was tampered with cannot run code."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) != (Spec.__module__, Spec.__name__):
            raise pickle.UnpicklingError(f"{module}.{name} has no place in the cache")
        return Spec


def _unpickle(content: bytes) -> Any:
    return _OnlySpecs(io.BytesIO(content)).load()


def place(name: str) -> str:
    """Raises `OSError` for a user without a home, whose `~` would be a folder of that name."""
    if (chosen := os.path.expanduser(os.environ.get("CODETTA_CACHE", ""))) and not chosen.startswith("~"):
        return os.path.join(chosen, name)
    for folder in (os.environ.get("XDG_CACHE_HOME", ""), os.path.join("~", ".cache")):
        if os.path.isabs(folder := os.path.expanduser(folder)):
            return os.path.join(folder, "codetta", name)
    raise OSError("there is no home for the cache")


def _load(name: str) -> Any:
    """None if there is no such entry. The checksum guards against one that is half written."""
    with contextlib.suppress(OSError, pickle.UnpicklingError):
        with open(place(name), "rb", buffering=0) as stream:
            checksum, content = stream.read(4), stream.read()
        if content and checksum == zlib.crc32(content).to_bytes(4):
            return _unpickle(content)
    return None


def _store(name: str, value: object) -> None:
    content = pickle.dumps(value)
    with contextlib.suppress(OSError):
        os.makedirs(os.path.dirname(place(name)), exist_ok=True)
        with open(place(name), "wb") as stream:
            stream.write(zlib.crc32(content).to_bytes(4) + content)
