"""The cache between runs: `$CODETTA_CACHE`, or else the user's cache folder. All works without it."""

import contextlib
import io
import os
import pickle
import zlib
from typing import Any

from codetta.language.spec import Spec


class _OnlySpecs(pickle.Unpickler):
    """Refuses every class but `Spec`, so a cache that was tampered with cannot run code."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) != (Spec.__module__, Spec.__name__):
            raise pickle.UnpicklingError(f"{module}.{name} has no place in the cache")
        return Spec


def unpickle(content: bytes) -> Any:
    return _OnlySpecs(io.BytesIO(content)).load()


def path(name: str) -> str:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.join(os.path.expanduser("~"), ".cache")
    return os.path.join(os.environ.get("CODETTA_CACHE") or os.path.join(home, "codetta"), name)


def load(name: str) -> Any:
    """None if there is no such entry. The checksum guards against one that is half written."""
    with contextlib.suppress(OSError, pickle.UnpicklingError), open(path(name), "rb") as stream:
        checksum, content = stream.read(4), stream.read()
        if content and checksum == zlib.crc32(content).to_bytes(4):
            return unpickle(content)
    return None


def store(name: str, value: object) -> None:
    content = pickle.dumps(value)
    with contextlib.suppress(OSError):
        os.makedirs(os.path.dirname(path(name)), exist_ok=True)
        with open(path(name), "wb") as stream:
            stream.write(zlib.crc32(content).to_bytes(4) + content)
