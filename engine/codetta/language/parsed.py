"""Keeps the bundled definitions parsed between runs, since parsing YAML would double a command's time.

Each entry holds the text it was made from, so it cannot go stale.
"""

import os
import pickle
import zlib
from functools import cache

from codetta.language import stash
from codetta.language.finding import BUNDLED, yaml_files
from codetta.language.spec import Spec
from codetta.limits import Limits

_VERSION = 1  # of the cache's layout and of what the parser makes
_BODY = ("fields", "types", "functions", "changes")
_Parsed = dict[str, tuple[bytes, bytes, bytes]]  # for each file its text, its pickled head and its pickled whole


def files() -> list[str]:
    return list(_all())


def bundled(file: str, head: bool) -> Spec:
    spec: Spec = stash.unpickle(_all()[file][1 if head else 2])
    return spec


@cache
def _all() -> _Parsed:
    name = f"formats-{_VERSION}-{zlib.crc32(os.fsencode(BUNDLED)):08x}"
    known = stash.load(name) or {}
    parsed: _Parsed = {}
    for file in yaml_files(BUNDLED):
        with open(file, "rb", buffering=0) as stream:
            content = stream.read()
        parsed[file] = known[file] if file in known and known[file][0] == content else _parse(file, content)
    if parsed != known:
        stash.store(name, parsed)
    return parsed


def _parse(file: str, content: bytes) -> tuple[bytes, bytes, bytes]:
    from codetta.language import document

    spec = document.parse(document.decode(content, file), file, Limits())
    return content, pickle.dumps(spec.without(*_BODY)), pickle.dumps(spec)
