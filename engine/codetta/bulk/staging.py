"""Where the files of a packed folder are written, before they are renamed into it.

Polars refuses a folder that has any bytes outside its Parquet files, whatever their names. So new files lie in a hidden
folder beside it. Only where that cannot be, as at a mount point, do they lie within.
"""

import contextlib
import os
import re
from pathlib import Path

from codetta.bulk.run import warn

_REPLACING = "_replacing"  # while this is there, the new files are whole, and must all take their places
_NEW = re.compile(r"_(.+\.parquet)\.new")


class Staging:
    def __init__(self, folder: Path) -> None:
        self.folder, real = folder, Path(os.path.realpath(folder))
        self.beside = real.parent / f".{real.name}.unfinished"

    def new(self, name: str) -> Path:
        """An empty file that is to replace `name`. It begins in the folder, to get its group and permissions."""
        (file := self.folder / f"_{name}.new").write_bytes(b"")
        try:
            self.beside.mkdir(exist_ok=True)
            return file.replace(self.beside / file.name)
        except OSError:
            return file

    def replace(self, name: str) -> None:
        self._files()[name].replace(self.folder / name)
        self._sync()

    def replace_all(self) -> None:
        """Readers see old files or new ones, and never both: the schemas may differ."""
        if not (files := self._files()):
            return
        (self.folder / _REPLACING).touch()
        self._sync()
        for name in list(files)[1:]:
            (self.folder / name).unlink(missing_ok=True)
        for name, file in files.items():
            file.replace(self.folder / name)
        self._sync()
        (self.folder / _REPLACING).unlink()

    def is_replacing(self) -> bool:
        return (self.folder / _REPLACING).exists()

    def recover(self) -> None:
        """Complete, or else discard, what a killed run left."""
        if self.is_replacing() and not self._files():
            if not os.path.isdir(self.beside):
                warn(
                    f"{self.folder} may lack rows that a killed run left in {self.beside}; their inputs are read again"
                )
            (self.folder / _REPLACING).unlink()
        elif self.is_replacing():
            self.replace_all()
        self.clear()

    def clear(self) -> None:
        if not self.is_replacing():
            while files := self._files():  # one name may be in both places
                for file in files.values():
                    file.unlink()
            with contextlib.suppress(OSError):
                self.beside.rmdir()

    def _files(self) -> dict[str, Path]:
        places = [self.folder, *([self.beside] if os.path.isdir(self.beside) else [])]
        found = {
            new[1]: place / name for place in places for name in os.listdir(place) if (new := _NEW.fullmatch(name))
        }
        return dict(sorted(found.items()))

    def _sync(self) -> None:
        """Keeps the changes to the folder in order through a power cut. Not every system can."""
        with contextlib.suppress(OSError):
            descriptor = os.open(self.folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
