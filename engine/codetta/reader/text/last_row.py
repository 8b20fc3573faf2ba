"""Tells from the rows above it whether a file that has no last line end was cut off inside its last row."""

import re
from collections import Counter

from codetta.decoding import decoded
from codetta.language.table_layout import Table

ROWS = 25  # that are compared
_FORM = bytes.maketrans(b"123456789-dDE", b"000000000+eee")  # leaves how a number is written, without its value


def why_cut(table: Table, delimiter: str | None, tail: bytes) -> str:
    """Why the last of these rows seems to be cut off; else nothing."""
    mark = (delimiter or " ").encode()
    if table.short_rows and mark != b" " and tail.count(b"\n") > 1:
        *above, last = (line.count(mark) for line in tail.split(b"\n"))
        if last < min(above):
            reason = "the file ends in a row that is shorter than those above it. Is it cut off?"
            return f"{reason} If the row is whole, add a line end"
    if tail[-1:] not in b".0123456789":
        return ""
    tail = tail.replace(mark, b" ")
    word = _shortened([word for line in tail.split(b"\n") for word in line.split()[-1:]])
    if not word and len(table.cells) == 1:  # all columns are written alike
        word = _shortened(tail.split()[-ROWS:])
    reason = f"the file ends in {word!r}, which is shorter than the values above it. Is it cut off?"
    return word and f"{reason} If the value is whole, add a line end"


def _shortened(words: list[bytes]) -> str:
    """The last of a text's values, if those before it show that some of it is missing."""
    if len(words) < 3:
        return ""
    *above, last = (re.sub(rb"^[-+]?\d*", b"", word).translate(_FORM) for word in words)
    usual, count = Counter(above).most_common(1)[0]
    if last in above or not usual.startswith(last or b"."):
        return ""
    # A few decimals of one length can be chance. Among exponents, those of three digits have another form.
    enough = count >= max(2, 0.75 * len(above)) if b"e" in usual else count == len(above) >= 8
    return decoded(words[-1]) if enough else ""
