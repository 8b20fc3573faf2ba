import textwrap

import pytest

import codetta


@pytest.fixture
def defined(tmp_path):
    """`defined(text)` is the file of the big-endian format `t` that this text completes."""

    def defined(text):
        file = tmp_path / f"t{len(list(tmp_path.glob('*.yaml')))}.yaml"
        text = textwrap.dedent(text)
        head = "language: 1\nformat: t\n" + "endian: big\n" * ("\nendian:" not in f"\n{text}")
        file.write_text(head + text, encoding="utf-8")
        return file

    return defined


@pytest.fixture
def written(defined, tmp_path):
    """`written(text, values)` is the bytes of such a file. If it is refused, there must be no file."""

    def written(text, values):
        (output := tmp_path / "out.bin").unlink(missing_ok=True)
        try:
            codetta.write(values, output, "t", defined(text))
        except codetta.WriteError:
            assert not output.exists()
            raise
        return output.read_bytes()

    return written
