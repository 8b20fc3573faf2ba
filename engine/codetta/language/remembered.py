"""Keeps between runs what is slow about a stranger's large definition: parsing it, and finding it sound.

An entry is named by a digest of the files' contents and of the code that judged them, so it cannot go stale.
"""

import contextlib
import hashlib
import os
from functools import cache

from codetta.language import stash
from codetta.language.spec import Spec

_KEPT = 2000  # entries; past that, the older half goes


def key(*parts: object) -> str:
    digest = hashlib.sha256(_code())
    for part in parts:
        digest.update(hashlib.sha256(part if isinstance(part, bytes) else ascii(part).encode()).digest())
    return digest.hexdigest()


def recall(name: str) -> Spec | None:
    spec: Spec | None = stash.load(f"checked/{name}")
    return spec


def keep(name: str, spec: Spec) -> None:
    stash.store(f"checked/{name}", spec)
    with contextlib.suppress(OSError):
        if len(entries := list(os.scandir(stash.path("checked")))) > _KEPT:
            for entry in sorted(entries, key=lambda entry: entry.stat().st_mtime_ns)[: _KEPT // 2]:
                os.unlink(entry)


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
