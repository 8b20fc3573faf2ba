"""The text of a definition to `Spec` mappings, with scalars read as YAML 1.2 reads them."""

import codecs
import re
from typing import Any

import yaml

from codetta.decoding import decoded
from codetta.documents.mistakes import refuse
from codetta.documents.spec import FileLine, Spec
from codetta.errors import DefinitionError
from codetta.limits import Limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORDS: dict[str, Any] = {"": None, "~": None} | {
    spelling: value
    for word, value in {"null": None, "true": True, "false": False}.items()
    for spelling in (word, word.title(), word.upper())
}
_INTEGER = re.compile(r"[-+]?[0-9]{1,400}")
_BASED = re.compile(r"0x[0-9a-fA-F]{1,400}|0o[0-7]{1,400}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_SPECIAL = re.compile(r"[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)")


def decode(content: bytes, file: str) -> str:
    """Text as editors save it: UTF-8 or UTF-16, marked or not, else Windows' Latin-1."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise DefinitionError(f"this is not valid {encoding} text: {error.reason}", file, 1) from None
    return decoded(content).removeprefix("\ufeff")


def parse(text: str, file: str, limits: Limits) -> Spec:
    builder = _Builder(file, limits)
    try:
        for event in yaml.parse(text, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            builder.feed(event)
    except yaml.YAMLError as error:
        raise _syntax_error(error, text, file) from None
    except ValueError as error:  # an escape that is no character
        raise DefinitionError(f"not valid YAML: {error}", file, 1) from None
    if not builder.documents:
        raise DefinitionError("this file is empty; a definition starts with `language: 1`", file, 1)
    if any(more is not None for more in builder.documents[1:]):
        line = text.count("\n", 0, text.rfind("\n---")) + 2
        raise DefinitionError("a file holds one definition; move what follows `---` to a file of its own", file, line)
    if not isinstance(builder.documents[0], Spec):
        raise DefinitionError("a definition is one YAML mapping that starts with `language: 1`", file, 1)
    return builder.documents[0]


def _syntax_error(error: yaml.YAMLError, text: str, file: str) -> DefinitionError:
    if isinstance(error, yaml.reader.ReaderError):
        # The position counts bytes in one of PyYAML's parsers and characters in the other.
        line = text.count("\n", 0, max(text.find(chr(max(int(error.character), 0))), 0)) + 1
        return DefinitionError("YAML does not allow the control character here; remove it", file, line)
    mark = getattr(error, "problem_mark", None)
    line = mark.line + 1 if mark else 1
    written = "".join(text.split("\n")[line - 1 : line])
    reason = f"not valid YAML: {getattr(error, 'problem', error)}"
    if "\t" in written[: len(written) - len(written.lstrip())]:
        reason = "this line is indented with a tab; YAML needs spaces"
    elif "\N{NO-BREAK SPACE}" in "".join(text.split("\n")[max(line - 2, 0) : line]):
        reason += ". This line or the one before has a no-break space; type a plain one"
    elif written.lstrip().startswith("```"):
        reason = "this line is Markdown's fence around the YAML; remove it"
    elif "\t" in written:
        reason += ". Replace the tab in this line with spaces"
    elif "{" in written and "[" in written:
        reason += ". Inside {...}, put quotes around a value with brackets or commas"
    elif written.count(": ") > 1:
        reason += ". Put quotes around a value that holds ': '"
    elif (opened := getattr(error, "context_mark", None)) and opened.line + 1 < line:
        reason += f". Check the indentation, quotes and brackets from line {opened.line + 1} on"
    else:
        reason += ". Check the indentation, and put quotes around a value that starts with a sign or a quote"
    return DefinitionError(reason, file, line)


def _scalar(text: str) -> Any:
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _BASED.fullmatch(text):
        return int(text, 0)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _SPECIAL.fullmatch(text) else text


class _Open:
    """A mapping or list whose end has not been seen yet."""

    def __init__(self, value: Any, anchor: str | None) -> None:
        self.value, self.anchor = value, anchor
        self.key: str | None = None
        self.nodes = self.depth = 1


class _Builder:
    """Builds values from parser events, so that depth and aliases are bounded before they cost anything."""

    def __init__(self, file: str, limits: Limits) -> None:
        self.file, self.limits = file, limits
        self.documents: list[Any] = []
        self.stack = [_Open(self.documents, None)]
        self.anchors: dict[str, _Open] = {}
        self.repeated = 0

    def feed(self, event: Any) -> None:
        place = (self.file, event.start_mark.line + 1)
        if getattr(event, "tag", None):
            raise DefinitionError(f"YAML tags such as {event.tag!r} are not part of the language", *place)
        top = self.stack[-1]
        if isinstance(event, yaml.CollectionEndEvent):
            self._close(self.stack.pop())
        elif isinstance(event, yaml.NodeEvent) and isinstance(top.value, Spec) and top.key is None:
            self._key(top, event, place)
        elif isinstance(event, yaml.ScalarEvent):
            self._close(_Open(event.value if event.style else _scalar(event.value), event.anchor))
        elif isinstance(event, yaml.AliasEvent):
            self._repeat(str(event.anchor), place)
        elif isinstance(event, yaml.CollectionStartEvent):
            self.limits.enforce("nesting", len(self.stack), "{}:{}: this YAML".format(*place))
            own = place if top.key is None else top.value.where(top.key)
            self.stack.append(_Open(Spec(own) if isinstance(event, yaml.MappingStartEvent) else [], event.anchor))

    def _key(self, top: _Open, event: Any, place: FileLine) -> None:
        if not isinstance(event, yaml.ScalarEvent):
            raise DefinitionError("a key must be plain text; put quotes around it", *place)
        if event.value.startswith("\N{NO-BREAK SPACE}"):
            raise DefinitionError("this line is indented with no-break spaces; YAML needs plain ones", *place)
        if event.value in top.value:
            first = top.value.where(event.value)[1]
            refuse(DefinitionError(f"duplicate key {event.value!r}, first on line {first}; keep one", *place))
        top.key, top.value.places[event.value] = event.value, place

    def _repeat(self, anchor: str, place: FileLine) -> None:
        if anchor not in self.anchors:
            raise DefinitionError(f"the alias *{anchor} comes before the end of its anchor &{anchor}", *place)
        node = self.anchors[anchor]
        self.repeated += node.nodes
        what = "{}:{}: this YAML alias".format(*place)
        self.limits.enforce("yaml_aliases", self.repeated, what)
        self.limits.enforce("nesting", len(self.stack) + node.depth - 2, what)
        self._close(node)

    def _close(self, node: _Open) -> None:
        if node.anchor:
            self.anchors[node.anchor] = node
        top = self.stack[-1]
        top.nodes += node.nodes
        top.depth = max(top.depth, node.depth + 1)
        if top.key is None:
            top.value.append(node.value)
        else:
            top.value[top.key], top.key = node.value, None
