"""Keeps two runs from writing to one folder, also on file systems that have no locks."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from codetta.errors import CodettaError

_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL}  # Lustre, NFS, FUSE


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock file at `path`. The system ends the lock with the process, however that dies."""
    with path.open("a+b", buffering=0) as file:
        try:
            _lock(file, path)
            held = os.path.samestat(os.fstat(file.fileno()), path.stat())  # its last holder may have removed it
        except (BlockingIOError, PermissionError, FileNotFoundError):
            held = False
        if not held:
            raise CodettaError(f"another run is writing to {path.parent}; start this one again when that has ended")
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                path.unlink()


def _lock(file: BinaryIO, path: Path) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            _lock_by_name(file, path, os.uname().nodename)


def _lock_by_name(file: BinaryIO, path: Path, host: str) -> None:
    """Without locks, each run appends a line that names it. The first that may still be running holds the folder."""
    own = f"{os.getpid()} {os.urandom(8).hex()} {host}"
    if not (holder := _first_alive(file, host)):
        file.write(f"\n{own}\n".encode())
        holder = _first_alive(file, host)  # another run may have appended meanwhile
    if holder and holder != own:
        process, _, machine = holder.split(" ", 2)
        raise CodettaError(
            f"another run is writing to {path.parent}, as process {process} on {machine}; start this one again when "
            f"that has ended. This file system has no locks, so if that run was killed, delete {path} first"
        )


def _first_alive(file: BinaryIO, host: str) -> str | None:
    file.seek(0)
    for line in file.read().decode(errors="replace").splitlines():
        try:
            process, _, machine = line.split(" ", 2)
            if machine == host:  # a process on another machine cannot be checked
                with contextlib.suppress(PermissionError):  # another user's
                    os.kill(int(process), 0)
        except (ValueError, OverflowError, ProcessLookupError):
            continue
        return line
    return None
