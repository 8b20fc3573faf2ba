import textwrap

import pytest

import codetta


@pytest.fixture
def opened(tmp_path):
    def opened(definition, text, **options):
        (tmp_path / "a.yaml").write_text("language: 1\nformat: acme/a\n" + textwrap.dedent(definition), "utf-8")
        data = text.encode() if isinstance(text, str) else text
        return codetta.open(data, "acme/a", [tmp_path / "a.yaml"], **options)

    return opened
