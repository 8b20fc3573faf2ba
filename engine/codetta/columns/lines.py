"""A text file as lines, whatever its encoding and line ends."""

import codecs
import re
from functools import lru_cache
from typing import Any, Protocol

from codetta.caching import Cache, cached
from codetta.columns.encodings import Encoding
from codetta.decoding import decoded
from codetta.errors import Mistake

HEAD_BYTES = 2**16  # how far into a file its header is sought
SHORT = 256  # characters of a line that is worth remembering, as the files of a format share most of their header
_MARKS = {"\ufeff".encode(name): name for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")}
_LONE_CR = re.compile(rb"\r[^\r\n]")
_NUMERAL = r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[ed][-+]?[0-9]++)?|nan|infinity|inf)"
_NUMBER = re.compile(rf"{_NUMERAL}|\*++", re.IGNORECASE)  # to a table
_GAP, _CELL = r'(?:[^\S\n]|[,;|"])', re.compile(r'\*+|[^\s,;|"*]+')
# A sentence may start with `NaN` or with a quoted year too, so such a line must have nothing but numbers.
_ROW = re.compile(
    rf'\n[^\S\n]*+(?:[-+]?\.?[0-9]|"?{_NUMERAL}(?:(?:{_GAP}++|(?=[-+*]))(?>{_NUMBER.pattern}))*+{_GAP}*+(?![^\n]))',
    re.IGNORECASE,
)
_NOT_ALPHANUMERIC = bytes(code for code in range(128) if not chr(code).isalnum())
_UNMARKED = {b"\1\0\1\0": "utf-16-le", b"\0\1\0\1": "utf-16-be"}  # by which of the first bytes are not zero


class TextFile(Protocol):
    name: str
    size: int
    data: Any
    cut: bool
    cache: Cache

    def __getitem__(self, part: slice) -> bytes: ...


class Transcoded:
    """A file in a stated encoding, as UTF-8. Undecodable bytes become U+FFFD, as they may lie outside tables."""

    def __init__(self, stored: TextFile, encoding: Encoding) -> None:
        self.stored, self.name, self.cut = stored, stored.name, stored.cut
        self.cache: Cache = {}
        start = stored[:4]  # a byte-order mark has the last word, since a file may have been saved anew
        marked = "utf-8" if start.startswith(codecs.BOM_UTF8) else _MARKS.get(start) or _MARKS.get(start[:2])
        self.codec = marked or (encoding.needs_order and encoding.unit == 2 and wide_encoding(start)) or encoding.name
        self._written = marked or encoding.written
        text = str(stored.data, self.codec, "replace")
        self.has_undecodable = "\N{REPLACEMENT CHARACTER}" in text
        self.data: Any = text.encode()
        self.size = len(self.data)

    def __getitem__(self, part: slice) -> bytes:
        return bytes(self.data[part])

    def why_undecodable(self, start: int, end: int) -> str:
        """What is wrong with these stored bytes, if anything."""
        try:
            self.stored[start:end].decode(self.codec)
        except UnicodeDecodeError as error:
            found = error.object[error.start : error.end].hex(" ")
            return f"expected text in {self._written}, found the bytes {found}. Is the `encoding` right?"
        return ""


def text_of(file: TextFile, encoding: Encoding | None) -> TextFile:
    return file if encoding is None else _transcoded(file, encoding.written)


@cached
def _transcoded(file: TextFile, encoding: str) -> TextFile:
    return Transcoded(file, stated_encoding(encoding))


def stated_encoding(written: str) -> Encoding:
    """The encoding of a text that is read by lines."""
    encoding = Encoding(written, little=True)
    if encoding.unit == 1 and encoding.encode("\r\n") != b"\r\n":
        raise Mistake(f"lines and tables cannot be in {written}, whose line ends are not ASCII's; use `text` fields")
    return encoding


def wide_encoding(start: bytes) -> str | None:
    if b"\0" not in start[:4]:
        return _MARKS.get(start[:2])
    marked = _MARKS.get(start[:4]) or _MARKS.get(start[:2])
    return marked or _UNMARKED.get(bytes(map(bool, start[:4])))


def narrow(data: Any) -> tuple[Any, int]:
    """The text as bytes in which ASCII is itself and lines end in LF or CRLF, and where in them it starts.

    Most files are that already, and are not copied.
    """
    if encoding := wide_encoding(data[:4]):
        data = codecs.decode(data, encoding, "replace").encode()
    if b"\r" in (head := data[:HEAD_BYTES]) and _LONE_CR.search(head):
        data = data[:].replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, len(codecs.BOM_UTF8) if data[:3] == codecs.BOM_UTF8 else 0


def beginning(data: Any, size: int) -> str:
    """The text in the first `size` bytes."""
    text, start = narrow(data[:size])
    return decoded(text[start:].replace(b"\r\n", b"\n") if b"\r" in text else text[start:])


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def _is_like(line: str, row: str) -> bool:
    """Whether a line starts with a number, and has one wherever the row has. Stars alone may underline a title."""
    if not _NUMBER.match(bare := line.lstrip().lstrip('"')):
        return False
    cells, model = _CELL.findall(line), _CELL.findall(row)
    if len(cells) != len(model) or not is_number(cells[0]) or not bare.startswith(cells[0]):
        return False
    if len(cells) == 1:
        return len(line.rstrip()) == len(row.rstrip())
    return all(is_number(cell) for cell, other in zip(cells, model, strict=True) if is_number(other))


def header(file: TextFile) -> list[str]:
    """The lines before the first that starts with a number, without the blanks around them."""
    return _head(file)[0]


@cached
def _head(file: TextFile) -> tuple[list[str], bool]:
    """The header, and whether a row follows it."""
    text = "\n" + beginning(file, HEAD_BYTES)
    if row := _ROW.search(text):
        text, first = text[: row.start()], text[row.start() + 1 :].partition("\n")[0]
        while (above := text.rstrip().rpartition("\n"))[1] and _is_like(above[2], first):  # as `**** 1` is
            text = above[0]
    elif file.cut or file.size > HEAD_BYTES:
        text = text[: text.rfind("\n")]  # half a line could give half a number
    return list(map(str.strip, text.split("\n")[1:])), bool(row)


def keyed_lines(file: TextFile) -> list[str]:
    """Where keys are sought: in the header, or in as many lines as a number at the very top says."""
    found = header(file)
    if not any(found) and (count := re.match(r"\s*([0-9]{1,5})\b", text := beginning(file, HEAD_BYTES))):
        return [line.strip() for line in text.split("\n")[:-1][: len(found) + int(count[1])]]
    return found


def has_rows(file: TextFile) -> bool:
    return _head(file)[1] or file.size > HEAD_BYTES


def simplified(text: str, kept: str = "") -> str:
    """Only the letters and digits, in lower case: the form in which keys and names are compared."""
    return (_simplified if len(text) <= SHORT else _simplified.__wrapped__)(text, kept)


@lru_cache(maxsize=1024)
def _simplified(text: str, kept: str) -> str:
    if text.isascii() and not kept:  # many times faster
        return text.lower().encode().translate(None, _NOT_ALPHANUMERIC).decode()
    return re.sub(rf"[^\w{kept}]+|_", "", text.lower())
