"""Output files appear whole or not at all."""

import contextlib
import errno
import os
import stat
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty, hidden file to write, which takes the place of `path` if the block succeeds.

    It has the extension of `path`, since libraries choose their format by that. A file that is replaced keeps its
    permissions, and a link keeps pointing at it. A pipe or a device is sent the finished bytes.
    """
    given = os.fspath(path)
    if os.path.isdir(given) or given.endswith(("/", os.sep)):
        raise IsADirectoryError(errno.EISDIR, "Expected the name of a file, not of a folder", given)
    stream = os.path.exists(given) and not os.path.isfile(given)
    target = Path(os.path.realpath(given))
    temporary = _new_file(_scratch_folder() if stream else target.parent, given)
    try:
        yield temporary
        if stream:
            _send(temporary, given)
            return
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())  # or a power cut could leave the new name with no bytes behind it
        with contextlib.suppress(FileNotFoundError):
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _new_file(folder: Path, given: str) -> Path:
    temporary = folder / f".part-{os.urandom(8).hex()}{Path(given).suffix[:32]}"
    try:
        temporary.touch(exist_ok=False)  # unlike tempfile's, its permissions follow the umask
    except OSError as error:
        raise OSError(error.errno, error.strerror, given) from None
    return temporary


def _scratch_folder() -> Path:
    import tempfile

    return Path(tempfile.gettempdir())


def _send(finished: Path, stream: str) -> None:
    import shutil

    with finished.open("rb") as source, open(stream, "wb") as sink:
        shutil.copyfileobj(source, sink)
