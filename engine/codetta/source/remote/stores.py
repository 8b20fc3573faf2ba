"""What a kind of server has to do, and the plain way of doing it with any file system of fsspec."""

import contextlib
import errno
import io
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from codetta.extras import need
from codetta.source.remote.locations import Location


class Status(NamedTuple):
    """A file as a reply describes it."""

    size: int | None
    modified: float  # seconds since 1970; 0 if the server does not tell
    tag: str
    steady: bool  # whether any change from now on will show in these

    def matches(self, other: "Status") -> bool:
        """Some servers give the present time as that of every file."""
        same_time = self.modified == other.modified or not (self.steady or other.steady)
        return same_time and (self.size, self.tag) == (other.size, other.tag)


class Reply(NamedTuple):
    """The bytes from `start` to `stop` of a file, which need not be those that were asked for."""

    status: Status
    start: int
    stop: int | None
    read: Callable[[int], bytes]
    framed: bool = True  # whether a connection that breaks can be told from the end


class RefusalError(Exception):
    """An answer that asking again will not change: an `errno`, and the reason."""


def missing(reason: str = "there is no such file") -> RefusalError:
    return RefusalError(errno.ENOENT, reason)


def denied(answer: str, login: bool = False) -> RefusalError:
    """With `login` the refusal holds for every path, so that no other is tried."""
    return RefusalError(errno.EPERM if login else errno.EACCES, f"access is denied ({answer}); check the credentials")


def a_folder() -> RefusalError:
    return RefusalError(errno.EISDIR, "it is a folder")


class Store:
    """One server. Any exception but `RefusalError` is taken to be passing."""

    at_once = 1  # requests

    def __init__(self, server: Location) -> None:
        self.server = server

    def _whole_url(self, location: Location) -> str:
        user, query = location.user and f"{location.user}@", location.query and f"?{location.query}"
        return f"{location.scheme}://{user}{location.host}{location.path}{query}"

    @contextlib.contextmanager
    def _opened(self, location: Location) -> Iterator[tuple[Any, str]]:
        fsspec = need("fsspec")
        try:
            fsspec.get_filesystem_class(location.scheme)
        except (ImportError, ValueError) as error:
            raise RefusalError(errno.EPROTONOSUPPORT, f"fsspec cannot read such URLs: {error}") from None
        try:
            system, path = fsspec.core.url_to_fs(self._whole_url(location), **location.options)
            system.invalidate_cache()
            yield system, path
        except (FileNotFoundError, NotADirectoryError):
            raise missing() from None
        except PermissionError as error:
            raise denied(str(error)) from None

    @contextlib.contextmanager
    def get(self, location: Location, start: int, stop: int | None) -> Iterator[Reply]:
        """Ask for some of a file, or with no `stop` for all."""
        with self._opened(location) as (system, path):
            facts = system.info(path)
            if facts["type"] == "directory":
                raise a_folder()
            size = facts["size"]
            stop = size if stop is None else min(stop, size)
            data = system.cat_file(path, start, stop) if start < stop else b""
        tag = [str(facts[key]) for key in sorted(facts) if key.lower() in _VERSION_KEYS]
        yield Reply(Status(size, 0, " ".join(tag), steady=False), start, stop, io.BytesIO(data).read)

    def entries(self, location: Location) -> list[str]:
        """The names in a folder, as in a URL. Those that are known to be folders end in "/"."""
        with self._opened(location) as (system, path):
            found = [(each["name"].rstrip("/"), each["type"]) for each in system.ls(path, detail=True)]
        within = [(name, kind) for name, kind in found if name.strip("/") != path.strip("/")]
        return [name.rpartition("/")[2] + "/" * (kind == "directory") for name, kind in within]


_VERSION_KEYS = {"etag", "generation", "mtime", "last_modified", "lastmodified", "updated", "created"}
