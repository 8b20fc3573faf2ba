"""`write` and `subset`. Nothing gets its name before the reader has read it and the checker has passed it."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from codetta.catalogue.registry import Paths, Registry, registry
from codetta.checks.finding import Finding
from codetta.errors import DataError, WriteError, holding_warnings
from codetta.home import StrPath
from codetta.limits import Limits
from codetta.output import output_path, whole_file
from codetta.product import OpenFile
from codetta.reader.query import Reader
from codetta.source import Openable, Source, StorageOptions
from codetta.writer.building import Builder
from codetta.writer.verifying import verify


def write(
    values: Mapping[str, Any], output: StrPath, format: str, definitions: Paths = (), *, limits: Limits | None = None
) -> None:
    """Write a file of this format from what reading gives: mappings, sequences of mappings, columns, masked arrays.

    Constants, counts, sizes, offsets and checksums may be left out where the definition says how they follow.
    """
    known = registry(definitions, limits)
    builder = Builder(known.definition(format), output_path(output))
    content, findings = built(builder, values, known)
    notes = [f"{finding.path}: {finding.message}" for finding in findings]
    if builder.blanks:
        notes.append(f"nothing gives a value to {', '.join(builder.blanks)}, so zeros or blanks are written")
    save(content, output, notes)


def built(builder: Builder, values: Any, known: Registry) -> tuple[bytes, list[Finding]]:
    """The bytes of a file that was read back and checked, and the warnings about it."""
    definition, name = builder.root.record.definition, builder.source.name
    if "discover" in definition.spec:
        raise WriteError(f"a file of {definition.name} names its own fields with `discover`, which cannot be written")
    try:
        with holding_warnings(), Reader(definition, Source(name, b"")).working("/"):
            content = builder.build(values)
            reader = Reader(definition, Source(name, content))
            verify(builder.root, reader.root)
            is_recognised = (detect := definition.test("detect")) is None or reader.holds(detect, "detect")
    except DataError as error:
        raise WriteError(error.reason, error.path) from None
    with holding_warnings(), OpenFile(known, content, definition.name) as product:
        findings = product.check()
    for finding in findings:
        if finding.severity == "error":
            raise WriteError(finding.message, finding.path)
    if not is_recognised:
        condition = " ".join(str(definition.spec["detect"]).split())
        raise WriteError(f"the file would not be recognised as {definition.name}, which needs {condition}")
    return content, findings


def save(content: bytes, output: StrPath, notes: Iterable[str] = ()) -> None:
    for note in notes:  # first, so that a warning that is turned into an error leaves no file
        warnings.warn(f"{os.fspath(output)}: {note}", stacklevel=3)
    with whole_file(output) as temporary:
        temporary.write_bytes(content)


def subset(
    source: Openable,
    output: StrPath,
    *,
    where: str | None = None,
    keep: str | Iterable[str] | None = None,
    set: Mapping[str, Any] | None = None,
    format: str | None = None,
    definitions: Paths = (),
    limits: Limits | None = None,
    storage_options: StorageOptions = None,
) -> None:
    """Write a smaller product of the same format, whose records keep their bytes.

    `where` filters each array of records at the top that has the names it uses. With `keep`, all other such arrays
    are emptied. `set` gives new values by their paths in the source.
    """
    from codetta.writer.subsets import subset_of

    with OpenFile(registry(definitions, limits), source, format, storage_options) as product:
        if isinstance(source, str | os.PathLike) or hasattr(source, "fileno"):
            _refuse_input(product.source.name, output_path(output))
        names = [name.strip() for name in keep.split(",")] if isinstance(keep, str) else keep
        content, notes = subset_of(product, where, None if names is None else list(names), set or {})
    save(content, output, notes)


def _refuse_input(name: str, output: str) -> None:
    """The name may lead on into an archive, which is an input too."""
    name = os.path.expanduser(name)
    while not os.path.exists(name) and name != os.path.dirname(name):
        name = os.path.dirname(name)
    if os.path.isfile(name) and os.path.exists(output) and os.path.samefile(name, output):
        raise WriteError(f"{output} is the input, which would be lost")
