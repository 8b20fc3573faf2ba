"""The keys and values in a text, such as a label: one on each line or card, and perhaps in blocks that nest."""

import re
from functools import lru_cache
from typing import NamedTuple

from codetta.columns.column import Fault

_CLOSERS = {"(": ")", "{": "}", "[": "]"}
_QUOTED = re.compile(r""""(?:[^"]|"")*+"|'(?:[^'\n]|'')*+'""")
_BRACKETS = re.compile(r'(?<![^\s({\[,=])"[^"]*+"|[(){}\[\]]')  # and quotes, which may hide them
_OPENS_BELOW = re.compile(r'\s*+(?=["({])')
_INDENTED = re.compile(r"[^\S\n]+\S.*\n?")


class Syntax(NamedTuple):
    separator: str = "="
    comment: str | None = None
    comment_end: str | None = None
    width: int | None = None  # of a card
    begin: tuple[str, ...] = ()  # the keys whose value names a block
    end: tuple[str, ...] = ()


def plain(key: str) -> str:
    """Keys are compared without their case, and with single blanks between their words."""
    return " ".join(key.lower().split())


@lru_cache(maxsize=8)  # a definition asks one text for many keys
def parsed(text: str, syntax: Syntax) -> dict[str, list[str]]:
    """The values of each key outside all blocks. A block is a value too: the text in it, under its name."""
    separator = r"[^\S\n]" if syntax.separator == " " else re.escape(syntax.separator)
    comment = re.escape(syntax.comment) if syntax.comment else "(?!)"
    head = re.compile(rf"[^\S\n]*+(.*?)(?:({separator})[^\S\n]*+|(?={comment}|$))", re.MULTILINE)
    if syntax.comment and not syntax.width:
        text = _without_comments(text, comment, syntax.comment_end)
    begin, end = {*map(plain, syntax.begin)}, {*map(plain, syntax.end)}
    found, blocks, at = dict[str, list[str]](), list[tuple[str, int]](), 0
    while at < len(text):
        start, limit = at, at + syntax.width if syntax.width else len(text)
        entry = head.match(text, at, limit)
        assert entry is not None
        key, (value, at) = plain(entry[1]), _value(text, entry, limit, syntax)
        if key in begin:
            blocks.append((plain(value), at))
        elif key in end:
            if not blocks or plain(value) not in ("", blocks[-1][0]):
                raise Fault(f"{text[start:at].strip()[:80]!r} does not end the block that is open")
            name, first = blocks.pop()
            if not blocks:
                found.setdefault(name, []).append(text[first:start])
        elif entry[2] and not blocks:
            found.setdefault(key, []).append(value)
    if blocks:
        raise Fault(f"the block {blocks[-1][0][:80]!r} has no end")
    return found


def _without_comments(text: str, start: str, end: str | None) -> str:
    """`start` is a pattern. Quotes hide it where they begin a value or an item."""
    comment = rf"{start}[\s\S]*?(?:{re.escape(end)}|(?P<open>\Z))" if end else rf"{start}.*"
    found = re.compile(rf"(?<![^\s({{\[,=:])(?P<quoted>{_QUOTED.pattern})|{comment}")

    def kept(match: re.Match[str]) -> str:
        if match.lastgroup == "open":
            raise Fault(f"the comment {match[0][:40]!r} has no end")
        return match["quoted"] or ""

    return found.sub(kept, text)


def _value(text: str, entry: re.Match[str], limit: int, syntax: Syntax) -> tuple[str, int]:
    """What follows the separator, without quotes or brackets around it, and where the next entry starts."""
    start = closed = entry.end()
    if entry[2]:
        start = below.end() if (below := _OPENS_BELOW.match(text, start, limit)) else start
        closed = _closed(text, start, limit)
        if closed == start and not syntax.width and text.startswith(('"', *_CLOSERS), start):
            raise Fault(f"the value of {entry[1].strip()[:80]!r} opens with {text[start]}, but does not close")
    end = limit if syntax.width else text.find("\n", closed) + 1 or len(text)
    is_empty = entry[2] and not syntax.width and not text[entry.end() : end].strip()
    if is_empty and (line := _INDENTED.match(text, end)) and not _is_entry(line[0], syntax):
        return line[0].strip(), line.end()
    rest = text[closed:end].partition(syntax.comment)[0] if syntax.comment else text[closed:end]
    if closed == start or rest.strip():
        return (text[start:closed] + rest).strip(), end
    mark, inside = text[start], text[start + 1 : closed - 1].rstrip()
    return inside.lstrip() if mark in _CLOSERS else inside.replace(2 * mark, mark), end


def _is_entry(line: str, syntax: Syntax) -> bool:
    return syntax.separator in line or plain(line) in map(plain, syntax.end)


def _closed(text: str, start: int, limit: int) -> int:
    """The end of the quotes or brackets that open at the start; else the start."""
    if (opener := text[start : min(start + 1, limit)]) not in _CLOSERS:
        return quoted.end() if (quoted := _QUOTED.match(text, start, limit)) else start
    depth = 0
    for mark in _BRACKETS.finditer(text, start, limit):
        if not (depth := depth + (mark[0] == opener) - (mark[0] == _CLOSERS[opener])):
            return mark.end()
    return start
