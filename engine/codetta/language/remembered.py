"""Keeps between runs what is slow about a stranger's large definition: parsing it, and finding it sound.

An entry is named by a digest of the files' contents and of the code that judged them, so it cannot go stale.
"""

import contextlib
import hashlib
import io
import os
import pickle
import zlib
from functools import cache

from codetta.language import parsed
from codetta.language.spec import Spec

_KEPT = 2000  # entries; past that, the older half goes


def key(*parts: object) -> str:
    digest = hashlib.sha256(_code())
    for part in parts:
        digest.update(hashlib.sha256(part if isinstance(part, bytes) else ascii(part).encode()).digest())
    return digest.hexdigest()


def recall(name: str) -> Spec | None:
    with contextlib.suppress(OSError, pickle.UnpicklingError), open(os.path.join(_folder(), name), "rb") as stream:
        checksum, content = stream.read(4), stream.read()
        if content and checksum == zlib.crc32(content).to_bytes(4):
            spec: Spec = parsed._OnlySpecs(io.BytesIO(content)).load()
            return spec
    return None


def keep(name: str, spec: Spec) -> None:
    """The checksum guards against a half-written entry, and a folder that cannot be written does no harm."""
    content = pickle.dumps(spec)
    with contextlib.suppress(OSError):
        os.makedirs(_folder(), exist_ok=True)
        with open(os.path.join(_folder(), name), "wb") as stream:
            stream.write(zlib.crc32(content).to_bytes(4) + content)
        if len(entries := list(os.scandir(_folder()))) > _KEPT:
            for entry in sorted(entries, key=lambda entry: entry.stat().st_mtime_ns)[: _KEPT // 2]:
                os.unlink(entry)


def _folder() -> str:
    return os.path.join(os.path.dirname(parsed._cache_file()), "checked")


@cache
def _code() -> bytes:
    """Differs between versions of the language, also where the version number was not raised."""
    digest = hashlib.sha256()
    for folder, folders, files in os.walk(os.path.dirname(__file__)):
        folders[:] = sorted(name for name in folders if name != "__pycache__")
        for name in sorted(name for name in files if name.endswith((".py", ".json"))):
            with open(os.path.join(folder, name), "rb", buffering=0) as stream:
                digest.update(stream.read())
    return digest.digest()
