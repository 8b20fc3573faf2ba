"""Where the parts of a packed folder are written, before they are renamed into it.

Polars refuses a folder that has any bytes outside its Parquet files, whatever their names. So new parts lie in a hidden
folder beside it. Only where that is impossible, as at a mount point, do they lie inside.
"""

import contextlib
import os
import re
from pathlib import Path

from codetta import output
from codetta.bulk.run import warn

_REPLACING = "_replacing"  # while this exists, the new parts are complete and must all be put in place
_NEW = re.compile(r"_(.+\.parquet)\.new")


class Staging:
    def __init__(self, folder: Path) -> None:
        self.folder, real = folder, Path(os.path.realpath(folder))
        self.beside = real.parent / f".{real.name}.unfinished"

    def new(self, name: str) -> Path:
        """An empty file that is to replace `name`. It is made in the folder, to get its group and permissions."""
        (file := self.folder / f"_{name}.new").write_bytes(b"")
        try:
            self.beside.mkdir(exist_ok=True)
            return file.replace(self.beside / file.name)
        except OSError:
            return file

    def replace(self, staged: dict[str, str]) -> None:
        output.commit(staged)
        self._sync_folder()

    def replace_all(self, staged: dict[str, str]) -> None:
        """Readers see old parts or new ones, and never both, since their schemas differ."""
        output.sync(staged)
        (self.folder / _REPLACING).touch()
        self._sync_folder()
        for old in list(staged.values())[1:]:
            Path(old).unlink(missing_ok=True)
        self.replace(staged)
        (self.folder / _REPLACING).unlink()

    def is_replacing(self) -> bool:
        return (self.folder / _REPLACING).exists()

    def recover(self) -> None:
        """Complete, or else discard, what a killed run left."""
        if self.is_replacing():
            if not (staged := self._staged()) and not os.path.isdir(self.beside):
                lost = f"{self.folder} may lack rows that a killed run left in {self.beside}"
                warn(f"{lost}; their inputs are read again")
            self.replace_all(staged)
        self.clear()

    def clear(self) -> None:
        if not self.is_replacing():
            for file in self._staged():
                os.unlink(file)
            with contextlib.suppress(OSError):
                self.beside.rmdir()

    def _staged(self) -> dict[str, str]:
        """The target of each new part."""
        places = filter(os.path.isdir, (self.folder, self.beside))
        found = ((place, _NEW.fullmatch(name)) for place in places for name in sorted(os.listdir(place)))
        return {str(place / new[0]): str(self.folder / new[1]) for place, new in found if new}

    def _sync_folder(self) -> None:
        """Keeps the changes to the folder in order through a power cut. Not every system can."""
        with contextlib.suppress(OSError):
            output.sync([self.folder])
