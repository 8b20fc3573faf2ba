"""`Input`: the one type for a named file, whether it is on disk, at a URL, on standard input or in an archive."""

from __future__ import annotations

import copy
import errno
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from codetta.errors import printable
from codetta.home import from_home, is_url, was_url
from codetta.limits import Limits
from codetta.source.buffers import Content, load_file, load_stream, unwrapped

if TYPE_CHECKING:
    from codetta.source.remote.locations import Location
    from codetta.source.remote.transfers import Probe

StorageOptions = Mapping[str, Any] | None

ARCHIVE_IN_PATH = r"(?i)\.(zip|tar|tgz|tbz2?|txz|tar\.(gz|bz2|xz))/"  # only URLs need it compiled
COMPRESSED = ".gz", ".bz2", ".xz"


class Input(str):
    """Its text has no credentials, and is fit to be shown and stored. Its attributes reach the file, and are pickled.

    `Input(path)` is a path on disk. `updated` makes all others.
    """

    outer: str | Location | Content = ""  # see `file`
    members: tuple[str, ...] = ()  # lead from `file`, archive by archive, to the file that is meant
    is_located = False  # if not, `file` may go on inside an archive, and `members` may be parts of one name
    is_decoded = False  # see `decoded`
    fault: Exception | None = None  # why it could not be listed; opening it raises this
    probe: Probe | None = None  # what a first request told of a file at a URL
    pending: Callable[[], Iterable[Input]] | None = None  # of an archive that was not unpacked: lists its files
    loaded: Mapping[tuple[str, ...], Content] = {}  # by `members`: its bytes and its companions', sent to a worker
    has_companions = False  # whether `loaded` has all that there are
    partner: Input | None = None  # the file that it is compared with, which goes to the same worker

    @property
    def file(self) -> str | Location | Content:
        """The outermost file: a path on disk, a URL, or the bytes of standard input, which a pipe gives only once."""
        return self.outer or str(self)

    def updated(self, **changes: Any) -> Input:
        state = {**vars(self), "outer": self.file, **changes}
        file, members = state["outer"], state.get("members", ())
        if isinstance(file, str):
            changed = Input("/".join((file, *members)))
        elif isinstance(file, Content):
            changed = Input("/".join(("-", *members)))
        else:
            changed = Input(repr(file.joined(members)))
        changed.__dict__ = state
        return changed

    def inside(self, *members: str) -> Input:
        return self.updated(members=(*self.members, *members), is_located=True)

    @property
    def parent(self) -> Input:
        """The archive that holds this member."""
        return self.updated(members=self.members[:-1])

    def member(self, text: str) -> Input | None:
        """The member of this archive at a URL that is shown as `text`, if there is such."""
        from urllib.parse import unquote

        inner = text.removeprefix(self.partition("?")[0] + "/")
        spellings = (self.inside(*each.split("/")) for each in (inner, unquote(inner.partition("?")[0])))
        return next((each for each in spellings if each == text), None)

    def renamed(self, change: Callable[[str], str]) -> Input:
        """The file beside this one. `change` gets the path, and changes its end."""
        if self.members:
            return self.updated(members=(*self.members[:-1], change(self.members[-1])))
        if isinstance(file := self.file, str):
            return Input(change(file))
        if isinstance(file, Content):
            return self.updated(fault=FileNotFoundError(errno.ENOENT, "standard input has no file beside it", "-"))
        return self.updated(outer=file._replace(path=change(file.path)), probe=None, fault=None)

    def decoded(self) -> Input | None:
        """What else an FTP URL with escapes may mean. It is tried only if no file has the name as it stands."""
        if isinstance(file := self.file, str | Content) or file.scheme != "ftp" or self.is_located or self.is_decoded:
            return None
        from urllib.parse import unquote

        path = unquote(file.path)
        return None if path == file.path else Input().updated(outer=file._replace(path=path), is_decoded=True)

    def from_anywhere(self) -> Input:
        """The same file, by a path that holds in any working folder."""
        if not isinstance(file := self.file, str) or os.path.isabs(file) or self.fault:
            return self
        return self.updated(outer=os.path.join(os.getcwd(), file))


def is_elsewhere(path: object) -> bool:
    """Whether a path leads to no file on this disk, so that it is the same from any folder and machine."""
    return not isinstance(path.outer, str) if isinstance(path, Input) else is_url(path)


def as_input(path: str) -> Input:
    """The input for a stored path or URL, in which `~` and `-` are ordinary names."""
    return path if isinstance(path, Input) else resolved(path, Limits()) if is_url(path) else Input(path)


def resolved(given: str | os.PathLike[str], limits: Limits, options: StorageOptions = None) -> Input:
    """What a user's name for a file stands for. `options` are for fsspec. `Path("-")` and "./-" name a file on disk."""
    if type(given) is str and (given == "-" or (given.startswith("-/") and not os.path.lexists("-"))):
        names = tuple(name for name in given.split("/")[1:] if name not in ("", "."))
        return Input().updated(outer=_standard_input(sys.stdin, limits), members=names)
    if isinstance(given, Input):
        if isinstance(file := given.file, str | Content):
            return given
        again = file._replace(limits=limits, options=dict(options or file.options))
        return given if again == file else given.updated(outer=again, probe=None, fault=None)
    path = os.fsdecode(given)
    if not (is_url(path) or was_url(path)):
        return Input(from_home(path))
    if path.lower().startswith("file://"):
        from urllib.request import url2pathname

        return Input(url2pathname(path[len("file://") :].removeprefix("localhost")))
    from codetta.source.remote.locations import Location

    if is_url(path):
        return Input().updated(outer=Location.parsed(path, dict(options or {}), limits))
    url = re.sub(r":/(?!/)", "://", path.replace(os.sep, "/"), count=1)
    shown = repr(Location.parsed(url, {}, limits)).replace("://", ":/", 1)
    return Input(shown).updated(fault=OSError(errno.ENOENT, "a Path cannot hold a URL; give the URL as text", shown))


@lru_cache(maxsize=1)
def _standard_input(stream: Any, limits: Limits) -> Content:
    if not hasattr(stream, "buffer"):
        raise OSError(errno.EBADF, "there is no standard input to read bytes from", "-")
    return load_stream(getattr(stream.buffer, "read1", stream.buffer.read), "-", limits)


def load(given: Input, limits: Limits) -> Content:
    """The bytes of a located input, without their compression."""
    if given.fault:
        raise copy.copy(given.fault)
    if given.members in given.loaded:
        content = given.loaded[given.members]
    elif given.members:
        from codetta.source.archive_paths import read_member

        content = read_member(given, limits)
    elif isinstance(file := given.file, str | Content):
        content = load_file(file, limits) if isinstance(file, str) else file
    else:
        from codetta.source.remote import transfers

        content = Content(transfers.load(file, given.probe))
    return unwrapped(content, printable(str(given)), limits)


def with_ending(path: str, ending: str) -> str:
    """A path with `ending` in place of its extension, and of that of its compression."""
    stem, extension = os.path.splitext(path)
    return (os.path.splitext(stem)[0] if extension.lower() in COMPRESSED else stem) + ending


def may_be_absent(fault: Exception | None) -> bool:
    """Whether a fault may only mean that no file has this very path. Servers that hide their folders say "denied"."""
    return isinstance(fault, OSError) and fault.errno in (errno.ENOENT, errno.ENOTDIR, errno.EACCES)
