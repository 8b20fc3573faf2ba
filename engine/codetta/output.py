"""Output files appear whole or not at all, and a write that fails names the output that the user gave."""

import contextlib
import errno
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path

from codetta.errors import CodettaError, printable
from codetta.home import StrPath, from_home, is_url, was_url

# The extensions of each format that we write, the usual one first. netCDF-4 is a kind of HDF5.
_OURS = {
    "netCDF": ".nc .nc4 .cdf .netcdf .h5 .hdf5",
    "Parquet": ".parquet .parq .pq",
    "Markdown": ".md .markdown .txt",
    "YAML": ".yaml .yml .txt",
    "HTML": ".html .htm",
    "a product": "",
}
_OTHERS = (
    ".tif .tiff .gtiff .geotiff .cog .png .jpg .jpeg .jp2 .gif .bmp .webp .svg .pdf .ps .eps .mp4 "
    ".csv .tsv .asc .json .jsonl .geojson .xml .html .htm .toml .rst .tex .rtf .doc .docx .odt .xls .xlsx .ods "
    ".npy .npz .pkl .pickle .mat .sav .rds .fits .zarr .hdf .h4 .hdf4 .he4 .he5 .grib .grib2 .grb .grb2 .bufr "
    ".arrow .feather .orc .avro .db .sqlite .duckdb .shp .gpkg .kml .kmz .vrt "
    ".zip .tar .tgz .gz .bz2 .xz .zst .7z"
)
_WRITE_ERRORS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS}  # no read gives these
_OPEN_FILES = 50  # at most, while they are synced


class ExtensionError(CodettaError, ValueError):
    """The name of an output promises another format than is written."""


class NetcdfWriteError(CodettaError, OSError):
    """The netCDF library could not write a file."""


def output_path(path: StrPath) -> str:
    """Where on this machine an output goes."""
    if is_url(given := os.fspath(path)) or was_url(given):
        raise CodettaError("an output cannot be a URL; write it on this machine, and copy it from there")
    return from_home(given)


def check_extension(path: StrPath, format: str) -> None:
    """Refuse the extension of another format. An unknown one is fine, as in ozone.2005, and so is none."""
    extension, fitting = Path(output_path(path)).suffix.lower(), _OURS[format].split()
    if extension not in fitting and extension in " ".join([_OTHERS, *_OURS.values()]).split():
        remedy = f"end it in {fitting[0]}" if fitting else "choose another extension"
        raise ExtensionError(printable(f"{os.fspath(path)} would hold {format}, not what {extension} names; {remedy}"))


@contextlib.contextmanager
def plain_name(path: StrPath) -> Iterator[str]:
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
def netcdf_output(file: Path) -> Iterator[str]:
    """Yield a name under which the netCDF library can write `file`, and find the cause if it fails."""
    try:
        with plain_name(file) as name:
            yield name
    except (RuntimeError, PermissionError) as error:  # it reports a full disk as "HDF error" or "Permission denied"
        try:
            with file.open("ab") as probe:
                probe.write(bytes(2**20))
        except OSError as cause:
            raise NetcdfWriteError(cause.errno, cause.strerror, str(file)) from None
        reason = f"netCDF could not write it ({getattr(error, 'strerror', error)})"
        raise NetcdfWriteError(errno.EIO, reason, str(file)) from None


@contextlib.contextmanager
def naming_errors(output: StrPath, *temporaries: Path) -> Iterator[None]:
    """Put the name of `output` on a failed write, and on any error about a path that starts with a temporary one."""
    try:
        yield
    except OSError as error:
        is_temporary = str(error.filename).startswith(tuple(map(str, temporaries)))
        if error.errno in _WRITE_ERRORS or is_temporary:
            raise type(error)(error.errno, error.strerror, os.fspath(output)) from None
        raise


@contextlib.contextmanager
def whole_file(path: StrPath) -> Iterator[Path]:
    """Yield an empty, hidden file to write, which takes the place of `path` if the block succeeds.

    It has the extension of `path`, since libraries choose their format by that. A file that is replaced keeps its
    permissions, and a link keeps pointing at it. A pipe or a device is sent the finished bytes.
    """
    import shutil
    import tempfile

    given = output_path(path)
    if os.path.isdir(given) or given.endswith(("/", os.sep)):
        raise IsADirectoryError(errno.EISDIR, "Expected the name of a file, not of a folder", given)
    is_stream = os.path.exists(given) and not os.path.isfile(given)
    target = Path(os.path.realpath(given))
    folder = Path(tempfile.gettempdir()) if is_stream else target.parent
    temporary = _hidden(folder, Path(given).suffix[:32])
    with naming_errors(path, temporary):
        temporary.touch(exist_ok=False)  # unlike tempfile's, its permissions follow the umask
        try:
            yield temporary
            if is_stream:
                with temporary.open("rb") as source, open(given, "wb") as sink:
                    shutil.copyfileobj(source, sink)
                return
            sync([temporary])  # before the old permissions may forbid opening it
            if os.path.exists(target):
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


@contextlib.contextmanager
def whole_folder(path: Path, replace: bool) -> Iterator[Path]:
    """Yield a hidden place at which to make a folder, which becomes `path` if the block succeeds.

    A folder that is there by then is replaced, or else kept.
    """
    import shutil

    scratch = _hidden(path.parent)
    new, old = scratch / "new", scratch / "old"
    with naming_errors(path, scratch):
        scratch.mkdir(parents=True)
        try:
            yield new
            sync(file for file in new.rglob("*") if file.is_file())
            if replace and path.exists():
                path.rename(old)
            try:
                new.rename(path)
            except OSError:
                if replace or not path.is_dir():
                    raise
        finally:
            if old.exists() and not path.exists():
                old.rename(path)
            shutil.rmtree(scratch, ignore_errors=True)


def commit(targets: Mapping[str, StrPath]) -> None:
    """Rename finished files to their targets, in order. They are synced first, or a power cut could empty them."""
    sync(targets)
    for temporary, target in targets.items():
        os.replace(temporary, target)


def sync(files: Iterable[StrPath]) -> None:
    """Wait until the files are on the disk."""
    remaining = iter(files)
    while batch := list(islice(remaining, _OPEN_FILES)):
        with contextlib.ExitStack() as stack:
            descriptors = []
            for file in batch:
                descriptors.append(descriptor := os.open(file, os.O_RDWR if os.name == "nt" else os.O_RDONLY))
                stack.callback(os.close, descriptor)
                if sys.platform == "linux":  # start writing all, so that the syncs wait for the disk only once
                    with contextlib.suppress(OSError):
                        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
            for file, descriptor in zip(batch, descriptors, strict=True):
                try:
                    os.fsync(descriptor)
                except OSError as error:
                    raise OSError(error.errno, error.strerror, os.fspath(file)) from None


def _hidden(folder: Path, extension: str = "") -> Path:
    return folder / f".part-{os.urandom(8).hex()}{extension}"
