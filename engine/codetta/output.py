"""Output files appear whole or not at all, and under no name that promises another format."""

import contextlib
import errno
import os
import re
import stat
from collections.abc import Iterator
from pathlib import Path

from codetta.errors import CodettaError, printable
from codetta.home import from_home

# For what we write: the extensions that fit, the usual one first. netCDF-4 is a kind of HDF5.
_OURS = {
    "netCDF": ".nc .nc4 .cdf .netcdf .h5 .hdf5",
    "Parquet": ".parquet .parq .pq",
    "Markdown": ".md .markdown .txt",
    "YAML": ".yaml .yml .txt",
    "a product": "",
}
_OTHERS = (
    ".tif .tiff .gtiff .geotiff .cog .png .jpg .jpeg .jp2 .gif .bmp .webp .svg .pdf .ps .eps .mp4 "
    ".csv .tsv .asc .json .jsonl .geojson .xml .html .htm .toml .rst .tex .rtf .doc .docx .odt .xls .xlsx .ods "
    ".npy .npz .pkl .pickle .mat .sav .rds .fits .zarr .hdf .h4 .hdf4 .he4 .he5 .grib .grib2 .grb .grb2 .bufr "
    ".arrow .feather .orc .avro .db .sqlite .duckdb .shp .gpkg .kml .kmz .vrt "
    ".zip .tar .tgz .gz .bz2 .xz .zst .7z"
)


class ExtensionError(CodettaError, ValueError):
    """The name of an output promises another format than is written."""


def output_path(path: str | os.PathLike[str]) -> str:
    """Where on this machine an output goes."""
    url = re.match(r"[A-Za-z][\w+.:-]+:/(/?)", given := os.fspath(path))  # a Path drops the second slash
    if url and (url[1] or not os.path.isdir(url[0])):
        raise CodettaError("an output cannot be a URL; write it on this machine, and copy it from there")
    return from_home(given)


def check_extension(path: str | os.PathLike[str], format: str) -> None:
    """An extension that names no format will do, as in ozone.2005, and so will none."""
    extension, fitting = Path(output_path(path)).suffix.lower(), _OURS[format].split()
    if extension not in fitting and extension in " ".join([_OTHERS, *_OURS.values()]).split():
        remedy = f"end it in {fitting[0]}" if fitting else "choose another extension"
        raise ExtensionError(printable(f"{os.fspath(path)} would hold {format}, not what {extension} names; {remedy}"))


@contextlib.contextmanager
def plain_name(path: str | os.PathLike[str]) -> Iterator[str]:
    """A name of the file for the netCDF library, which fails on any but UTF-8 and takes a backslash for a slash."""
    whole = os.path.realpath(path)
    if os.name != "posix" or not re.search(r"[\\\ud800-\udfff]", whole):
        yield whole
        return
    import tempfile

    with tempfile.TemporaryDirectory() as folder:
        os.symlink(whole, link := os.path.join(folder, "file.nc"))
        yield link


@contextlib.contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty, hidden file to write, which takes the place of `path` if the block succeeds.

    It has the extension of `path`, since libraries choose their format by that. A file that is replaced keeps its
    permissions, and a link keeps pointing at it. A pipe or a device is sent the finished bytes.
    """
    given = output_path(path)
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
