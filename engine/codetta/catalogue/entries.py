"""One definition file. Its first lines say what it is; the rest is parsed only when it is needed."""

import re

from codetta.catalogue import cache
from codetta.catalogue.search_path import Found
from codetta.documents.mistakes import noting
from codetta.documents.spec import Spec
from codetta.errors import DefinitionError
from codetta.limits import Limits

_HEAD_KEYS = "language|format|library|amends|extends|detect|family|priority|doc"
_HEAD_KEY = re.compile(rf"""^["']?({_HEAD_KEYS})["']? *:""", re.MULTILINE)
_BODY_KEY = re.compile(r"^(fields|types|functions|changes) *:", re.MULTILINE)
_SHORT = 2000  # characters, below which parsing all costs no more than parsing the head
_LONG = 20_000  # characters, from which the parsed file is kept between runs


class Entry:
    def __init__(self, found: Found, limits: Limits) -> None:
        self.file, self.origin, self.root, self.limits = found.file, found.origin, found.root, limits
        self._document: Spec | None = None
        self._text = ""
        if found.problem:
            raise DefinitionError(found.problem, self.file)
        self.head = cache.bundled(self.file, head=True) if self.origin == "bundled" else self._read_head()

    @property
    def asked_for(self) -> bool:
        return self.origin in ("named", "given")

    def _read_head(self) -> Spec:
        from codetta.documents import yaml_parser

        try:
            with open(self.file, "rb") as file:
                content = file.read(min(self.limits.definition_bytes + 1, 2**31))
        except OSError as error:
            raise DefinitionError(str(error.strerror), self.file) from None
        self.limits.enforce("definition_bytes", len(content), self.file)
        text = self._text = yaml_parser.decode(content, self.file).removesuffix("\x1a")  # DOS marks a file's end
        body = _BODY_KEY.search(text)
        if len(text) > _SHORT and body and not _HEAD_KEY.search(text, body.start()):
            text = text[: body.start()]
        return yaml_parser.parse(text, self.file, self.limits)

    def unchecked(self) -> Spec:
        """The whole file as it is written."""
        from codetta.documents import yaml_parser

        return yaml_parser.parse(self._text, self.file, self.limits)

    def accept(self, document: Spec) -> None:
        """Stand for this document, which meets the schema, whatever the file says."""
        self.head = self._document = document

    @property
    def content(self) -> bytes:
        if self.origin != "bundled":
            return self._text.encode()
        with open(self.file, "rb") as file:
            return file.read()

    @property
    def document(self) -> Spec:
        """The whole file, true to the schema. The tests hold the bundled ones to that, once for all users."""
        if self._document is None:
            self._document = cache.bundled(self.file, head=False) if self.origin == "bundled" else self._cached()
        return self._document

    def _cached(self) -> Spec:
        if len(self._text) < _LONG:
            return self._checked()
        key = cache.key(self.file, self.content, self.limits)
        if (whole := cache.load_checked(key)) is None:
            cache.store_checked(key, whole := self._checked())
        return whole

    def _checked(self) -> Spec:
        from codetta.documents import schema

        with noting(None):  # what is returned may be kept for other runs
            whole = self.unchecked()
        for mistake in schema.mistakes(whole):
            raise mistake
        return whole
