"""Bytes to text, where no encoding is stated."""

import re
from functools import cache

_STRAY = re.compile("[\udc80-\udcff]+")  # what "surrogateescape" makes of bytes that are not UTF-8


def decoded(data: bytes, fallback: str = "cp1252") -> str:
    """UTF-8, with each byte that is not UTF-8 read in the fallback, so that one such byte garbles nothing else."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        table = _translation(fallback)
        return _STRAY.sub(lambda stray: stray[0].translate(table), data.decode(errors="surrogateescape"))


@cache
def _translation(encoding: str) -> dict[int, str]:
    """The character for each byte beyond ASCII. The five that Windows-1252 leaves out become U+FFFD."""
    return {0xDC00 + byte: bytes([byte]).decode(encoding, "replace") for byte in range(128, 256)}
