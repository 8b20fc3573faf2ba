"""The XML files of a `.codadef` archive, or of a folder with the same contents. None of it is trusted."""

import io
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from codetta.errors import DefinitionError
from codetta.limits import Limits
from codetta.source import is_elsewhere, open_source, resolved

_NAMESPACE = "http://www.stcorp.nl/coda/definition/2008/07 "
_TESTS = "http://www.stcorp.nl/coda/test/2008/10 "
TEST_TAGS = ("Tests", "Test", "NamedTest")  # the others compare two files
_PLAIN_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+-]{0,99}")
_KNOWN_TESTS = {_TESTS + tag for tag in TEST_TAGS}
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)


class DamageError(DefinitionError):
    """A file is in the archive, but is not the XML that it should be."""


def plain_name(name: str | None, file: str) -> str:
    """A name that is safe as a part of an id or of a path."""
    if name is None or not _PLAIN_NAME.fullmatch(name):
        raise DefinitionError(f"expected a name of letters, digits and _ . + -, found {(name or '')[:100]!r}", file)
    return name


class CodadefArchive:
    def __init__(self, path: str | os.PathLike[str], limits: Limits) -> None:
        self.name, self.limits = resolved(os.fspath(path), limits), limits
        self._unpacked = 0
        try:
            file = io.BytesIO(open_source(self.name, limits)[:]) if is_elsewhere(self.name) else self.name
            self._zip = None if os.path.isdir(self.name) else zipfile.ZipFile(file)
        except _DAMAGE as error:
            raise DefinitionError(f"expected a .codadef archive, or its unpacked folder: {error}", self.name) from None

    def close(self) -> None:
        if self._zip:
            self._zip.close()

    def xml(self, folder: str, name: str | None) -> Element:
        """The file `folder/name.xml`. CODA's elements lose their namespace, and others are left out."""
        member = f"{folder}/{plain_name(name, self.name)}.xml".lstrip("/")
        label = f"{self.name}/{member}"
        try:
            with self._open(member, label) as stream:
                content = stream.read(min(self.limits.definition_bytes + 1, 2**31))
        except (*_DAMAGE, OSError) as error:
            raise DamageError(f"it cannot be read: {error}", label) from None
        self._unpacked += len(content)
        self.limits.enforce("definition_bytes", len(content), label)
        self.limits.enforce("decompressed_bytes", self._unpacked, self.name)
        return _XmlParser(label, self.limits).parse(content)

    def _open(self, member: str, label: str) -> IO[bytes]:
        if self._zip is None:
            folder = Path(self.name).resolve()
            file = (folder / member).resolve()
            if file.is_file() and file.is_relative_to(folder):
                return file.open("rb")
        elif entry := self._zip.NameToInfo.get(member):
            # The other methods unpack without a bound, however little is asked for.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise DamageError("it is packed by a method other than deflate, which CODA cannot read", label)
            return self._zip.open(entry)
        raise DefinitionError(f"the archive lacks {member}", self.name)


class _XmlParser:
    def __init__(self, file: str, limits: Limits) -> None:
        self.file, self.limits = file, limits
        self.builder = TreeBuilder()
        self.depth = self.foreign = 0
        self.expat = expat.ParserCreate(namespace_separator=" ")
        self.expat.buffer_text = True
        self.expat.StartElementHandler, self.expat.EndElementHandler = self._start, self._end
        self.expat.CharacterDataHandler = self._text
        self.expat.StartDoctypeDeclHandler = self._doctype

    def parse(self, content: bytes) -> Element:
        try:
            self.expat.Parse(content, True)
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise DamageError(f"not valid XML: {error}", self.file) from None
        return self.builder.close()

    def _doctype(self, *_: object) -> None:
        raise DamageError("a DOCTYPE, and so an entity, has no place in a CODA definition", self.file)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        # A field and its type are two elements, but one level of a definition.
        self.limits.enforce("nesting", self.depth // 2, f"{self.file}: this XML")
        if self.foreign or not (tag.startswith(_NAMESPACE) or tag in _KNOWN_TESTS):
            if self.depth == 1:
                raise DamageError(f"expected a CODA definition, found the element {tag[:100]!r}", self.file)
            self.foreign += 1
        else:
            self.builder.start(tag.rpartition(" ")[2], attributes)

    def _end(self, tag: str) -> None:
        self.depth -= 1
        if self.foreign:
            self.foreign -= 1
        else:
            self.builder.end(tag.rpartition(" ")[2])

    def _text(self, text: str) -> None:
        if not self.foreign:
            self.builder.data(text)
