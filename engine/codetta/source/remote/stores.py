"""One file on a server, through any file system of fsspec, and what S3 needs besides."""

import contextlib
import errno
import io
from collections.abc import Iterator
from typing import IO, Any, NamedTuple
from urllib.parse import parse_qs

from codetta.extras import need
from codetta.source.remote.locations import Location

_VERSION_KEYS = {"etag", "generation", "mtime", "last_modified", "lastmodified", "updated", "created"}


class Status(NamedTuple):
    """A file as its server describes it."""

    size: int | None
    modified: float  # seconds since 1970; 0 if the server does not tell
    tag: str
    is_versioned: bool  # whether any change from now on will show in these
    is_framed: bool = True  # whether a connection that breaks can be told from the end of the file

    def matches(self, other: "Status") -> bool:
        """Some servers give the present time as that of every file."""
        same_time = self.modified == other.modified or not (self.is_versioned or other.is_versioned)
        return same_time and (self.size, self.tag) == (other.size, other.tag)


class PermanentError(Exception):
    """An answer that asking again will not change: an `errno`, and the reason."""


class NoRangesError(Exception):
    """The server gives no parts of this file."""


def denied(answer: str, login: bool = False) -> PermanentError:
    """With `login` the refusal holds for every path, so that no other is tried."""
    return PermanentError(errno.EPERM if login else errno.EACCES, f"access is denied ({answer}); check the credentials")


class Sink(io.RawIOBase):
    """Passes a download on to a file, and stops it once it is longer than `most` bytes."""

    def __init__(self, file: IO[bytes], most: int) -> None:
        self.file, self.most = file, most

    def write(self, data: Any) -> int:
        self.file.write(data)
        if self.file.tell() > self.most:
            raise SinkFullError
        return len(data)


class SinkFullError(Exception):
    """More has come than was wanted."""


class Store:
    """Each method makes one attempt."""

    threads = 1  # requests at a time
    checks_replies = False  # whether `read` and `download` themselves refuse another version of the file

    def __init__(self, location: Location) -> None:
        self.location = location

    @contextlib.contextmanager
    def system(self) -> Iterator[tuple[Any, str]]:
        """fsspec's file system, and the path in it."""
        fsspec, url = need("fsspec"), self.location
        try:
            fsspec.get_filesystem_class(url.scheme)
        except (ImportError, ValueError) as error:
            raise PermanentError(errno.EPROTONOSUPPORT, f"fsspec cannot read such URLs: {error}") from None
        user, query = url.user and f"{url.user}@", url.query and f"?{url.query}"
        system, path = fsspec.core.url_to_fs(f"{url.scheme}://{user}{url.host}{url.path}{query}", **url.options)
        system.invalidate_cache()
        yield system, path

    def status(self) -> Status:
        with self.system() as (system, path):
            if (info := system.info(path))["type"] == "directory":
                raise IsADirectoryError
        return self.described(info)

    def described(self, info: dict[str, Any]) -> Status:
        tag = " ".join(str(info[key]) for key in sorted(info) if key.lower() in _VERSION_KEYS)
        return Status(info["size"], 0, tag, is_versioned=False)

    def first_bytes(self, size: int) -> tuple[Status, bytes]:
        status, kept = self.status(), io.BytesIO()
        if status.size is not None:
            with contextlib.suppress(NoRangesError):
                return status, self.read(status, 0, min(size, status.size)) if status.size else b""
        with contextlib.suppress(SinkFullError):
            self.download(status, Sink(kept, size))
        return status, kept.getvalue()[:size]

    def read(self, status: Status, start: int, stop: int) -> bytes:
        """The bytes from `start` to `stop`; fewer only if the server says that it sends fewer."""
        with self.system() as (system, path):
            data: bytes = system.cat_file(path, start=start, end=stop)
        if len(data) != stop - start:
            raise OSError(f"the reply has {len(data):,} bytes in place of {stop - start:,}")
        return data

    def download(self, status: Status, sink: Sink) -> None:
        with self.system() as (system, path):
            system.get_file(path, sink)

    def entries(self) -> list[str]:
        """The names in a folder, as in a URL. Those that are known to be folders end in "/"."""
        with self.system() as (system, path):
            found = [(each["name"].rstrip("/"), each["type"]) for each in system.ls(path, detail=True)]
        within = [(name, kind) for name, kind in found if name.strip("/") != path.strip("/")]
        return [name.rpartition("/")[2] + "/" * (kind == "directory") for name, kind in within]


class S3Store(Store):
    threads = 8

    @contextlib.contextmanager
    def system(self) -> Iterator[tuple[Any, str]]:
        kind, url = need("s3fs").S3FileSystem, self.location
        options = need("fsspec.config").apply_config(kind, dict(url.options))
        if url.user:
            options["key"], options["secret"] = url.login
        version = "".join(f"?versionId={each}" for each in parse_qs(url.query).get("versionId", [])[:1])
        # Attempts are counted in one place. With options of its own, this instance is shared with no other user.
        seconds = url.limits.request_seconds
        config = {"connect_timeout": seconds, "read_timeout": seconds, "retries": {"total_max_attempts": 1}}
        options |= {"config_kwargs": config | (options.get("config_kwargs") or {}), "use_listings_cache": False}
        system, faults = kind(**options | {"version_aware": bool(version)}), need("botocore.exceptions")
        system.retries = 1
        try:
            yield system, url.host + url.path + version
        except (faults.NoCredentialsError, faults.PartialCredentialsError):
            raise denied("none were found; a public bucket needs the option anon", login=True) from None
        except (faults.ParamValidationError, faults.ProfileNotFound, TypeError) as error:
            raise PermanentError(errno.EINVAL, str(error)) from None

    def described(self, info: dict[str, Any]) -> Status:
        modified = info["LastModified"].timestamp() if info.get("LastModified") else 0
        return Status(info["size"], modified, info.get("ETag", ""), is_versioned=bool(info.get("ETag")))
