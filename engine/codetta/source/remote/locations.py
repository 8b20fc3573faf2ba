"""The parts of a URL, and which of them may be shown."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from urllib.parse import unquote

from codetta.errors import CodettaError, printable
from codetta.limits import Limits

# Passwords are often pasted with their "/", "?", "#" or "@" unescaped.
_USER = re.compile(r"[^/?#]*@|[^/:@\[]*:(?!\d+(?:[/?#]|$))[^@]*@(?:[^/?#]*@)?")
_SHOWN = re.compile(r"(?i)(file|file_?name|name|path|product|version|versionId|format|download|dl|raw|hidden)=")
# These never say which file is meant, so a URL that is signed anew keeps its name.
_SIGNING = re.compile(
    r"(?i)(x-amz-.*|x-goog-.*|AWSAccessKeyId|GoogleAccessId|Signature|Expires|Policy|Key-Pair-Id"
    r"|(access|auth|private)[_-]?token|api[_-]?key)="
)
_SIGNING_AZURE = re.compile(r"(sig|s[vetprsi]|srt|spr|sip|sdd|sk[a-z]+)=")
_PASSWORD = re.compile(r"(?i)[^=]*(passw|pwd|secret)[^=]*=|pass=")  # a digest of a weak one would give it away


class Location(NamedTuple):
    """Where a file is, and how to get there. `user`, `query` and `options` may be secret."""

    scheme: str
    user: str
    host: str
    path: str
    query: str
    options: Mapping[str, Any]
    limits: Limits

    @classmethod
    def parsed(cls, url: str, options: Mapping[str, Any], limits: Limits) -> "Location":
        scheme, _, rest = url.partition("://")
        if "::" in scheme or re.search(r"::\w+://", rest):
            raise CodettaError(
                "chained URLs (with '::') are not read: reach into an archive with '/', as in day.zip/a.dat, "
                "or pass the file that fsspec.open gives"
            )
        user = found[0] if (found := _USER.match(rest)) else ""
        rest, scheme = rest[len(user) :], scheme.lower()
        if scheme in ("http", "https"):
            rest, _, query = rest.partition("#")[0].partition("?")
        else:  # elsewhere a lone "?" belongs to a glob
            rest, query = found.groups() if (found := re.fullmatch(r"(.*?)\?([\w-]+=.*)", rest)) else (rest, "")
        host, slash, path = rest.partition("/")
        return cls(scheme, user[:-1], host, slash + path, query, options, limits)

    def escaped(self, name: str) -> str:
        """A name as part of the path. HTTP decodes %20 and the like; all others take a path as it stands."""
        return re.sub("[%?#]", lambda found: f"%{ord(found[0]):02X}", name) if self.is_web else name

    def unescaped(self, step: str) -> str:
        return unquote(step) if self.is_web else step

    def joined(self, names: Iterable[str]) -> "Location":
        return self._replace(path=self.path + "".join(f"/{self.escaped(name)}" for name in names))

    def shortened(self, steps: int) -> "Location":
        return self._replace(path="/".join(self.path.split("/")[: steps + 1]))

    @property
    def is_web(self) -> bool:
        return self.scheme in ("http", "https")

    @property
    def login(self) -> tuple[str, str]:
        name, _, password = self.user.partition(":")
        return unquote(name), unquote(password)

    def __repr__(self) -> str:
        """The URL without credentials. Unknown parameters may be either that or the file's name: they are digested."""
        shown, hidden = [], []
        parameters = self.query.split("&") if self.query else []
        azure = any(parameter.startswith("sig=") for parameter in parameters)
        for each in parameters:
            if _SHOWN.match(each) and "://" not in unquote(each):
                shown.append(each)
            elif not (_SIGNING.match(each) or _PASSWORD.match(each) or (azure and _SIGNING_AZURE.match(each))):
                hidden.append(each)
        if hidden:
            shown.append(f"hidden={hashlib.sha256(ascii(hidden).encode()).hexdigest()[:16]}")
        return f"{self.scheme}://{self.host}{self.path}{'?' * bool(shown)}{'&'.join(shown)}"

    def scrubbed(self, message: str) -> str:
        """What a library or a server said, which may repeat a URL or a credential."""
        message = re.sub(r"\w+://[^\s'\"]*|\?\S*=\S*", "...", message)
        secrets = [self.user, *self.login, *(each.rpartition("=")[2] for each in self.query.split("&"))]
        for secret in sorted({*secrets, *map(unquote, secrets), *_texts(self.options)}, key=len, reverse=True):
            if secret:
                message = message.replace(secret, "...") if len(secret) > 3 else _without_word(message, secret)
        return printable(message[:300])


def without_credentials(message: str, words: Iterable[str]) -> str:
    """A message that may repeat these words, with the URLs in them as they may be shown."""
    for word in words:
        for url in re.findall(r"\w+://(?:(?!::\w+://).)*", word):
            location = Location.parsed(url, {}, Limits())
            message = message.replace(url, repr(location))
            for secret in (location.user and f"{location.user}@", location.query and f"?{location.query}"):
                if secret not in repr(location):  # a path that was tidied has only one "/" after the scheme
                    message = message.replace(secret, "")
    return message


def _without_word(message: str, word: str) -> str:
    return re.sub(rf"(?<![\w.]){re.escape(word)}(?![\w.])", "...", message)


def _texts(value: object) -> list[str]:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [text for each in value for text in _texts(each)]
    return [value] if isinstance(value, str) else []
