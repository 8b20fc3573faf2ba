"""Say what a file is when no definition fits it, and what to do about it."""

import codecs
import re

from codetta.errors import DataError, printable
from codetta.source.archives import archive_kind, open_archive
from codetta.source.buffers import Content
from codetta.source.input_files import Input
from codetta.source.sources import Source

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = (
    (rb"CDF[\x01\x02\x05]", "a netCDF classic file: open it with xarray.open_dataset"),
    (rb"\x0e\x03\x13\x01", "an HDF4 file: open it with pyhdf"),
    (rb"GRIB...[\x01\x02]", "a GRIB file: open it with xarray and cfgrib"),
    (rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis\.opendocument\.spreadsheet", "a workbook: save it as CSV"),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "an Office document. If it is a workbook: save it as CSV"),
    (rb"%PDF-", "a PDF document, not a data product"),
    (rb"\x89PNG\r\n", "a PNG image, not a data product"),
    (rb"\xff\xd8\xff", "a JPEG image, not a data product"),
    (rb"GIF8[79]a", "a GIF image, not a data product"),
    (rb"II[*+]\0|MM\0[*+]", "a TIFF image: open it with rasterio or Pillow"),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd: unpack it first, with unzstd"),
    (rb"\x1f\x9d", "compressed with Unix compress: unpack it first, with gunzip"),
)


def what_is(source: Source) -> str | None:
    """A phrase that completes "The file is ...", with advice; None for binary data of no known kind."""
    start = source[:4096]
    if not start:
        return "a compressed or archived file that is cut off before its first byte" if source.cut else "empty"
    if any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return "a netCDF-4 or HDF5 file: open it with xarray.open_dataset or xarray.open_datatree"
    for signature, phrase in _SIGNATURES:
        if re.match(signature, start, re.DOTALL):
            return phrase
    if kind := archive_kind(start):
        return _archive(source, kind)
    return _text(source[: 2**20])  # far enough to pass the text header of a binary file


def _archive(source: Source, kind: str) -> str:
    try:
        archive = open_archive(Content(source.sliceable, source.cut), source.name)
    except DataError:
        archive = None
    if archive is None:
        return f"a {kind} archive that is cut off or corrupt: fetch it again"
    if archive.is_workbook:
        return "a workbook: save it as CSV"
    phrase = f"a damaged {kind} archive ({archive.damage})" if archive.damage else f"a {kind} archive"
    if not (files := archive.visible() or archive.files):
        return f"{phrase} with no files in it"
    names = ", ".join(map(repr, files[:3]))
    if len(files) > 3:
        names += f" and {len(files) - 3:,} more"
    name = "ARCHIVE" if source.name.startswith("<") else source.name
    example = (name if isinstance(name, Input) else Input(name)).inside(files[0])
    return printable(f"{phrase} that holds {names}: reach inside with a path such as {str(example)!r}")


def _text(start: bytes) -> str | None:
    wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = start.decode("utf-16" if wide else "utf-8-sig", errors="replace").lstrip().lower()
    if re.search(r"[\x00-\x08\x0e-\x19]", text) or text.count("\ufffd") > len(text) / 4:
        return None
    if text.startswith("<") and re.search(r"<(!doctype html|html|head|body)[\s>]", text[:4096]):
        return "an HTML page, probably an error or login page that was saved in place of the data: download it again"
    if re.match(r"<(\?xml|!--|[a-z_][\w:.-]*[\s/>])", text):
        return "an XML document: read it with an XML library"
    return "plain text of a layout that no definition describes"
