import itertools
import textwrap

import pytest

import codetta


@pytest.fixture
def define(tmp_path):
    """`define(yaml, data)` opens bytes as the big-endian format whose `fields` and `types` are given."""
    numbers = itertools.count()

    def define(body, data=b"", endian="big", **options):
        file = tmp_path / f"{next(numbers)}.yaml"
        file.write_text(f"language: 1\nformat: test/format\nendian: {endian}\n{textwrap.dedent(body)}")
        return codetta.open(data, "test/format", [file], **options)

    return define
