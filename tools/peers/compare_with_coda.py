"""Import CODA's definitions, and compare every value that codetta then reads with what CODA reads.

    python -m tools.peers.compare_with_coda FILE.codadef... [--only PATTERN] [--seeds N]   on generated products
    python -m tools.peers.compare_with_coda FILE.codadef... --files PRODUCT...             on these products

It needs a C compiler and Debian's libcoda-dev. Integers, text, shapes and absences must be equal. Times may differ
by a microsecond, and floats by 1e-13 of their value, which is CODA's own error in powers of ten.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import codetta
from codetta.codadef.importing import import_definitions
from codetta.language.tree import Record
from tools.generators import make_coda_product

VALUE = np.dtype([("path", "u8"), ("place", "u8"), ("value", "i8")])
EPOCH = np.datetime64("2000-01-01", "us")
FAR = 2e12  # seconds; a time further off than this, some 60,000 years, may be NaT


class Seen(NamedTuple):
    """What CODA read: for each path its kind and its values, and where it had to stop."""

    format: str
    columns: dict[str, tuple[str, Any]]
    texts: list[str]
    stops: dict[str, tuple[int, str]]


class Outcome(NamedTuple):
    format: str
    fields: int  # that held values
    empty: list[str]  # the fields that held none, for CODA and for us
    values: int
    stops: dict[str, tuple[int, str]]
    differences: list[str]


class Judge:
    """CODA with these archives beside codetta with their translation. Both keep their files in `scratch`."""

    def __init__(self, archives: list[Path], scratch: Path) -> None:
        self.archives, self.scratch, self.folder = archives, scratch, scratch / "definitions"
        self.report = import_definitions(archives, self.folder, codetta.Limits())
        self.program = scratch / "coda_values"
        source = Path(__file__).with_name("coda_values.c")
        subprocess.run(["cc", "-O1", source, "-o", self.program, "-lcoda"], check=True)

    def seen(self, file: Path, as_format: str | None) -> Seen:
        output = self.scratch / "values"
        environment = os.environ | {"CODA_DEFINITION": ":".join(map(str, self.archives))}
        chosen = as_format.replace("/v", "/").split("/")[1:] if as_format else []
        done = subprocess.run([self.program, file, output, *chosen], capture_output=True, env=environment)
        if done.returncode:
            raise make_coda_product.CodaError(done.stderr.decode("latin-1").strip())
        values = np.fromfile(output, VALUE)
        output.unlink()
        found, paths, texts, stops, kept = "", [], [], {}, np.ones(len(values), bool)
        for line in done.stdout.decode("latin-1").splitlines():
            match line.split(" "):
                case "format", product_class, product_type, version:
                    found = f"coda/{product_class}/{product_type}/v{version}"
                case "path", kind, hidden, path:
                    paths.append(("" if kind == "s" and hidden == "1" else kind, path))
                case "text", digits:
                    texts.append(as_text(bytes.fromhex(digits)))
                case "stop", path, index, first, last, *reason:
                    stops[path] = int(index), " ".join(reason)
                    kept[int(first) : int(last)] = False
        values = values[kept] if stops else values
        numbers = values["path"].astype(np.uint16)
        parts = np.split(values[numbers.argsort(kind="stable")], np.bincount(numbers, minlength=len(paths)).cumsum())
        columns = {_our_path(path): (kind, part) for (kind, path), part in zip(paths, parts, strict=False) if kind}
        return Seen(found, columns, texts, stops)

    def compare(self, file: Path, as_format: str | None = None) -> Outcome:
        """Without `as_format`, both must also recognise the file as the same. A warning of ours is a difference."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            outcome = self._compare(file, as_format)
        outcome.differences.extend(dict.fromkeys(f"we warn: {each.message}" for each in caught))
        return outcome

    def _compare(self, file: Path, as_format: str | None) -> Outcome:
        seen, differences, empty = self.seen(file, as_format), [], []
        with codetta.open(file, as_format, self.folder) as product:
            bundled = not product.format.startswith("coda/")
            if product.format != seen.format and (not bundled or product.format == "envisat/product"):
                differences.append(f"it is {seen.format} for CODA, but {product.format} for us")
        with codetta.open(file, seen.format, self.folder) as product:
            for path in dict.fromkeys([*seen.columns, *leaf_paths(product._file.definition.root, "")]):
                kind, theirs = seen.columns.get(path, ("", np.zeros(0, VALUE)))
                top = "/" + path.split("/")[1]
                reached = seen.stops.get(top, (None,))[0]
                if reached is not None and reached <= 0:
                    continue
                try:
                    ours = product[path if reached is None else f"{top}[:{reached}]{path.removeprefix(top)}"]
                except codetta.NotAvailableError:
                    ours = np.zeros(0)
                except codetta.CodettaError as error:
                    differences.append(f"{path}: {error}")
                    continue
                if difference := _difference(kind, theirs, ours, seen.texts):
                    differences.append(f"{path}: {difference}")
                empty += [path] * (not len(theirs))
            for top, (reached, reason) in seen.stops.items():
                if _is_readable(product, top if reached < 0 else f"{top}[{reached}]"):
                    differences.append(f"{top}: we read what CODA cannot: {reason}")
        counts = [len(theirs) for _, theirs in seen.columns.values()]
        return Outcome(seen.format, sum(map(bool, counts)), empty, sum(counts), seen.stops, differences)

    def compare_generated(self, definition: make_coda_product.Definition, seed: int) -> Outcome:
        file = make_coda_product.make(definition, self.scratch, seed)
        undetectable = definition.entry.find("DetectionRule") is None or any(
            reason.startswith("detection") for reason in self.report.partial.get(definition.id, ())
        )
        outcome = self.compare(file, definition.id if undetectable else None)
        file.unlink()
        return outcome


def as_text(content: bytes) -> str:
    text = content.decode("utf-8", "surrogateescape").rstrip("\0 ")
    return "".join(chr(ord(c) & 255) if 0xDC80 <= ord(c) <= 0xDCFF else c for c in text)


def _our_path(path: str) -> str:
    return ("/content" if path == "/" else "/records" * path.startswith("[") + path).replace("[]", "")


def leaf_paths(record: Record, path: str) -> Iterator[str]:
    for field in record.fields:
        inner = field.record
        if field.hidden or field.computed:
            continue
        while inner and (items := inner.find(str(inner.spec.get("value")))):  # a record around an array's element
            inner = items.record
        if inner is None or inner.value:
            yield f"{path}/{field.name}"
        else:
            yield from leaf_paths(inner, f"{path}/{field.name}")


def _is_readable(product: codetta.Product, path: str) -> bool:
    try:
        product[path]
    except (codetta.DataError, codetta.NotAvailableError):
        return False
    return True


def _difference(kind: str, theirs: Any, ours: Any, texts: list[str]) -> str:
    data, held = np.asarray(np.ma.getdata(ours)), ~np.ma.getmaskarray(ours)
    if data.dtype.kind == "c":
        data, held = np.stack([data.real, data.imag], -1), np.stack([held, held], -1)
    if (count := int(held.sum())) != len(theirs):
        return f"CODA has {len(theirs)} values, and we have {count}"
    if not count:
        return ""
    places = np.zeros(count, np.uint64)
    for index in np.atleast_1d(held).nonzero():
        places = places * np.uint64(1000003) + index.astype(np.uint64)
    if (places != theirs["place"]).any():
        return f"the values lie at other indices; our shape is {data.shape}"
    data, expected = data[held], theirs["value"]
    if data.dtype.kind not in {"i": "iu", "r": "f", "t": "M", "s": "U"}[kind]:
        return f"CODA's kind is {kind}, and ours {data.dtype}"
    with np.errstate(all="ignore"):
        if kind == "s":
            expected = np.array([texts[number] for number in expected])
            same = data == expected
        elif kind == "i":
            same = data.astype(np.int64) == expected
        else:
            expected = expected.view(np.float64)
            data = (data - EPOCH) / np.timedelta64(1, "s") if kind == "t" else data.astype(np.float64)
            same = np.isclose(data, expected, *((1e-15, 1e-6) if kind == "t" else (1e-13, 0)), equal_nan=True)
            same |= (kind == "t") & np.isnan(data) & (np.abs(expected) > FAR)
    first = int(same.argmin())
    return "" if same.all() else f"value {first} is {expected[first]!r} for CODA, but {data[first]!r} for us"


def _show(label: str, outcome: Outcome) -> None:
    verdict = "DIFFERENT" if outcome.differences else "same"
    print(f"{verdict} {label}: {outcome.values} values in {outcome.fields} fields, {len(outcome.empty)} more empty")
    for path, (index, reason) in outcome.stops.items():
        print(f"    both stop at {path}{f'[{index}]' * (index >= 0)}; CODA says: {reason}")
    for difference in outcome.differences[:5]:
        print(f"    {difference}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("archives", nargs="+", type=Path)
    parser.add_argument("--only", default="*", help="a pattern of format ids")
    parser.add_argument("--seeds", type=int, default=2, help="the number of products for each definition")
    parser.add_argument("--files", nargs="+", type=Path, default=[])
    given, failed = parser.parse_args(), False
    for archives in [given.archives] if given.files else [[each] for each in given.archives]:
        with tempfile.TemporaryDirectory() as scratch:
            judge = Judge([each.resolve() for each in archives], Path(scratch))
            cases: list[Any] = given.files or [
                (definition, seed)
                for definition in make_coda_product.definitions(judge.archives[0])
                for seed in range(given.seeds)
                if fnmatchcase(definition.id, given.only)
            ]
            for case in cases:
                label = case.name if given.files else f"{case[0].id} seed {case[1]}"
                try:
                    outcome = judge.compare(case) if given.files else judge.compare_generated(*case)
                except make_coda_product.CodaError as error:
                    print(f"untested {label}: CODA says: {error}")
                    continue
                _show(label if outcome.format in label else f"{label} as {outcome.format}", outcome)
                failed |= bool(outcome.differences)
    return failed


if __name__ == "__main__":
    sys.exit(main())
