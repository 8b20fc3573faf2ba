import copy
import functools
import struct
import textwrap

import pytest

import codetta
from tools.generators import make_orbit


@pytest.fixture(scope="session")
def sound():
    """The bytes of a small ragged orbit."""
    return make_orbit.make("v6.01", 2, 1, True)


@pytest.fixture(scope="session")
def altered():
    """`altered(change)` gives the bytes of an orbit after `change(orbit)`, with all sizes and offsets in order."""

    @functools.cache
    def parts(revision):
        return make_orbit.Orbit(list(make_orbit.REF_DOC).index(revision), 2, 1, True, False)

    def altered(change, revision="v6.01"):
        orbit = copy.copy(parts(revision))
        orbit.sets = {name: list(records) for name, records in orbit.sets.items()}
        change(orbit)
        return orbit.to_bytes()

    return altered


@pytest.fixture(scope="session")
def resize():
    """`resize(orbit, prefix, n)` makes the records of some data sets longer or shorter at their end."""

    def resize(orbit, prefix, n):
        for name, records in orbit.sets.items():
            if name.startswith(prefix):
                records[:] = [
                    r[:12] + struct.pack(">I", len(r) + n) + (r + b"\1" * n)[16 : len(r) + n] for r in records
                ]

    return resize


@pytest.fixture
def define(tmp_path):
    """`define(body)` writes a big-endian definition and gives its path."""

    def define(body, name="test/one"):
        path = tmp_path / f"{name.replace('/', '-')}.yaml"
        path.write_text(f"language: 1\nformat: {name}\nendian: big\n{textwrap.dedent(body)}")
        return path

    return define


@pytest.fixture
def findings(define):
    """`findings(data)` checks bytes, and `findings(data, body)` does so with a definition."""

    def findings(data, body=None, quick=False):
        chosen = {} if body is None else {"format": "test/one", "definitions": [define(body)]}
        with codetta.open(data, **chosen) as product:
            return product.check(quick)

    return findings
