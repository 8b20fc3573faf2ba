"""Keeps the bundled definitions parsed between runs, since parsing YAML would double a command's time.

The cache lies in `$CODETTA_CACHE`, or else in the user's cache folder. Each entry holds the text it was
made from, so it cannot go stale, and if the folder cannot be written all still works.
"""

import contextlib
import io
import os
import pickle
import zlib
from functools import cache
from typing import Any

from codetta.language.finding import BUNDLED, yaml_files
from codetta.language.spec import Spec
from codetta.limits import Limits

_VERSION = 1  # of the cache's layout and of what the parser makes
_BODY = ("fields", "types", "functions", "changes")
_Parsed = dict[str, tuple[bytes, bytes, bytes]]  # for each file its text, its pickled head and its pickled whole


class _OnlySpecs(pickle.Unpickler):
    """Refuses every class but `Spec`, so a cache that was tampered with cannot run code."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) != (Spec.__module__, Spec.__name__):
            raise pickle.UnpicklingError(f"{module}.{name} has no place in the cache")
        return Spec


def files() -> list[str]:
    return list(_all())


def bundled(file: str, head: bool) -> Spec:
    spec: Spec = _OnlySpecs(io.BytesIO(_all()[file][1 if head else 2])).load()
    return spec


def _cache_file() -> str:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.join(os.path.expanduser("~"), ".cache")
    folder = os.environ.get("CODETTA_CACHE") or os.path.join(home, "codetta")
    return os.path.join(folder, f"formats-{_VERSION}-{zlib.crc32(os.fsencode(BUNDLED)):08x}")


@cache
def _all() -> _Parsed:
    known = _load()
    parsed: _Parsed = {}
    for file in yaml_files(BUNDLED):
        with open(file, "rb", buffering=0) as stream:
            content = stream.read()
        parsed[file] = known[file] if file in known and known[file][0] == content else _parse(file, content)
    if parsed != known:
        _store(parsed)
    return parsed


def _parse(file: str, content: bytes) -> tuple[bytes, bytes, bytes]:
    from codetta.language import document

    spec = document.parse(document.decode(content, file), file, Limits())
    return content, pickle.dumps(spec.without(*_BODY)), pickle.dumps(spec)


def _load() -> _Parsed:
    with contextlib.suppress(OSError, pickle.UnpicklingError, EOFError), open(_cache_file(), "rb") as stream:
        checksum, content = stream.read(4), stream.read()
        if checksum == zlib.crc32(content).to_bytes(4):
            return dict(_OnlySpecs(io.BytesIO(content)).load())
    return {}


def _store(parsed: _Parsed) -> None:
    from codetta.output import whole_file

    content = pickle.dumps(parsed)
    with contextlib.suppress(OSError):
        os.makedirs(os.path.dirname(_cache_file()), exist_ok=True)
        with whole_file(_cache_file()) as temporary:
            temporary.write_bytes(zlib.crc32(content).to_bytes(4) + content)
