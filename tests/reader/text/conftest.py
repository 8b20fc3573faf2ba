import textwrap

import pytest

import codetta


@pytest.fixture
def opened(tmp_path):
    def opened(definition, text, **options):
        file, whole = tmp_path / "a.yaml", "language: 1\nformat: acme/a\n" + textwrap.dedent(definition)
        if not file.exists() or file.read_text("utf-8") != whole:  # or it would be loaded again
            file.write_text(whole, "utf-8")
        data = text.encode() if isinstance(text, str) else text
        return codetta.open(data, "acme/a", [file], **options)

    return opened
