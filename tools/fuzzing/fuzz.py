"""Feed codetta damaged products, definitions, paths and expressions, and report what it does not refuse cleanly.

A fault is any exception but CodettaError, a warning from NumPy, a case that takes too much processor time, a
definition on which lint and loading disagree, or an accepted one that fails for its own sake while it is read.
Memory is capped at 2 GB. A case depends on its kind and number alone, so each can be run again:

    python -m tools.fuzzing.fuzz --seconds 600                    # the long run
    python -m tools.fuzzing.fuzz --kind definition --first 1234 --cases 1 --show
"""

import argparse
import contextlib
import functools
import gzip
import itertools
import os
import random
import re
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each thread's buffers would count against the cap

import codetta
from codetta.byte_map import outline, search
from codetta.catalogue.linter.files import lint_files
from codetta.catalogue.registry import registry
from codetta.cli import _byte_lines
from codetta.revisions.reference import reference
from tools.fuzzing import fuzz_inputs
from tools.generators import make_bremen, make_orbit, make_sample, make_sondes

MEMORY = 2 * 2**30
PATIENCE = 10  # seconds of processor time for one case, which reads a file in many ways


class FaultError(Exception):
    pass


def refusals():
    return contextlib.suppress(codetta.CodettaError)


@functools.cache
def sample():
    return codetta.open(make_sample.SAMPLE)


@functools.cache
def products(folder):
    """Sound files, each as its name and bytes. The text products lie in `folder` with their companions."""
    (folder / "text").mkdir()
    texts = [(path, path.read_bytes()) for path in make_bremen.write_all(folder / "text", rows=5).values()]
    texts += [(folder / "text" / name, text.encode()) for name, text in make_sondes.every_kind().items()]
    orbits = [make_orbit.make(revision, 1, 1, True) for revision in ("spec-3i", "v3.0")]
    orbits += [gzip.decompress(make_sample.SAMPLE.read_bytes())] * 3
    orbits += [orbits[-1].replace(b"SCI_OL__2P", b"ANY_OTH_1P", 1)]
    return [(folder / "orbit.N1", data) for data in orbits], [text for text in texts if len(text[1]) < 2**19]


def paths_of(record, above=""):
    for field in record.fields:
        yield (path := f"{above}/{field.name}")
        yield from (f"{path}/{flag}" for flag in field.flags)
        if field.record:
            yield from paths_of(field.record, path)


@functools.cache
def sample_paths(name=None):
    """The paths in one of the sample's data sets, or in all that it holds."""
    if name is None:
        return [path for each in sample().describe().children if f"/{each}" in sample() for path in sample_paths(each)]
    record = sample()._file.term(f"/{name}", "shape").kind.record
    return [f"/{name}", *(paths_of(record, f"/{name}") if record else ())]


def use(product, path):
    """All ways to ask about one path. Returns the refusals."""
    errors = []
    for ask in (product.read, functools.partial(product.read, raw=True), product.describe, product.__contains__):
        try:
            ask(path)
        except codetta.CodettaError as error:
            errors.append(error)
    return errors


def exercise(product, rng, count):
    paths = sample_paths() if "sciamachy" in product.format else list(paths_of(product._file.definition.root))
    errors = []
    for path in rng.sample(paths, min(count, len(paths))):
        errors += use(product, path)
        steps = [step + rng.choice(["", "", "[0]", "[-1]", "[1:]"]) for step in path.split("/")[1:]]
        errors += use(product, "/" + "/".join(steps))
    with refusals():
        product.check(quick=rng.random() < 0.5)
    with refusals(), (reader := product._file).working("/"):
        at = search.at_byte(reader.root, rng.randrange(reader.source.size)) if reader.source.size else []
        lines = outline.outline(outline.way_to(reader.root, "/")[0], 1 if "sciamachy" in product.format else None)
        list(_byte_lines.lines(reader, lines + [(0, part) for part in at]))
    return errors


def product_case(rng, folder, show):
    path, sound = rng.choice(rng.choice(products(folder)))
    data = fuzz_inputs.damaged(sound, rng)
    if rng.random() < 0.1:
        data = fuzz_inputs.damaged(gzip.compress(sound, 1, mtime=0), rng)
    show(f"{path.name}, {len(data)} bytes")
    path.write_bytes(data)
    try:
        with refusals(), codetta.open(path) as product:
            exercise(product, rng, 6)
    finally:
        path.write_bytes(sound)


def path_case(rng, folder, show):
    for _ in range(20):
        path = fuzz_inputs.path(rng.choice(sample_paths()), sample(), rng)
        show(path)
        use(sample(), path)


def expression_case(rng, folder, show):
    """Most random expressions have wrong types, so those that pass become the parts of the next ones."""
    array = rng.choice(["limb", "limb", "nad_uv0_o3", "dsd", "states"])
    below = [path.split("/", 2)[2].replace("/", ".") for path in sample_paths(array)[1:]]
    whole_file = rng.random() < 0.5
    parts = [f"{array}{rng.choice(['', '[0]', '[:0]'])}.{name}" if whole_file else name for name in below]
    parts = [*rng.sample(parts, 6), "mph.product", "dsd.ds_name", "mph.sensing_start", "mph.leap_utc", "range(3)"]
    for _ in range(100):
        text = fuzz_inputs.expression(parts, rng, 1)
        if rng.random() < 0.05:
            text = fuzz_inputs.mistyped(text, rng)
        show(text)
        with refusals():
            if whole_file:
                sample()._file.compute(text)
            else:
                sample().describe(f"/{array}[exists({text})]")
            parts += [text] * (len(text) < 300)


def judge(file, data, rng):
    """Lint and loading must agree, and what they accept must be readable as far as the data allows."""
    mistakes = lint_files([str(file)]).mistakes
    if any(not mistake.file or not mistake.line for mistake in mistakes):
        raise FaultError(f"a mistake without its place: {mistakes}")
    try:
        known = registry(file)
        named = [name for name, entry in known.formats.items() if entry.origin == "named"]
        names = named or [name for name in known.formats if any(e.origin == "named" for e in known.amendments_of(name))]
        definitions = [known.definition(name) for name in names]
    except (codetta.DefinitionError, codetta.LimitError) as error:
        if not mistakes:
            raise FaultError(f"lint passes what loading refuses: {error}") from None
        return
    if mistakes and definitions:
        raise FaultError(f"loading passes what lint refuses: {mistakes[0]}")
    for definition in definitions[-1:]:
        reference(definition)
        with refusals():
            codetta.open(data, definitions=file).close()
        with refusals(), codetta.open(data, definition.name, file) as product:
            for error in exercise(product, rng, 12):
                own_sake = isinstance(error, codetta.DefinitionError) and "cannot be read" not in error.reason
                if (own_sake and "discover" not in definition.spec) or "too long a chain" in str(error):
                    raise FaultError(f"an accepted definition fails: {error}")


def definition_case(rng, folder, show):
    text, data = rng.choice(fuzz_inputs.sound_definitions())
    (file := folder / "fuzzed.yaml").write_bytes(content := fuzz_inputs.edited(text, rng))
    show(content.decode("latin-1"))
    judge(file, data, rng)


def layout_case(rng, folder, show):
    """Random definitions are mostly wrong, so the lines that lint objects to are dropped until it is content."""
    file, lines = folder / "random.yaml", fuzz_inputs.definition(rng)
    for _ in range(rng.choice([0, 6, 6, 6, 6])):
        file.write_text("\n".join(lines))
        show("\n".join(lines))
        if not (wrong := {mistake.line for mistake in lint_files([str(file)]).mistakes}):
            break
        lines = [re.sub(r": \{.*", ": uint8", line) if n in wrong else line for n, line in enumerate(lines, 1)]
    file.write_text("\n".join(lines))
    data = bytes(
        rng.choices(
            rng.choice([b"\0\1\2\3", b"\0\0\0\1\2\xff", b"12 \n.\2", bytes(range(256))]), k=rng.choice([9, 200, 3000])
        )
    )
    show("\n".join([*lines, repr(data[:200])]))
    judge(file, data, rng)


KINDS = {
    "product": product_case,
    "definition": definition_case,
    "layout": layout_case,
    "path": path_case,
    "expression": expression_case,
}


def too_slow(*_):
    raise FaultError(f"more than {PATIENCE} s")


def run(kind, number, folder, show=lambda text: None):
    """The fault of one case, as where it arose and its traceback; or None."""
    signal.signal(signal.SIGPROF, too_slow)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    try:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", UserWarning)  # those that codetta gives on purpose
            KINDS[kind](random.Random(f"{kind} {number}"), folder, show)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        frame = next((frame for frame in reversed(frames) if "engine" in frame.filename), frames[-1])
        return (type(error), frame.filename, frame.lineno), "".join(traceback.format_exception(error, limit=-8))
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kind", choices=KINDS, action="append", help="the default is all")
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--cases", type=int, default=sys.maxsize, help="how many of each kind, at most")
    parser.add_argument("--seconds", type=float, default=600, help="when to stop")
    parser.add_argument("--show", action="store_true", help="print each input")
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    numbers, stop = range(options.first, options.first + options.cases), time.monotonic() + options.seconds
    cases = ((kind, number) for number in numbers for kind in options.kind or KINDS)
    faults, done, last = set(), 0, [""]

    def show(text):
        last[0] = text
        if options.show:
            print(text)

    with tempfile.TemporaryDirectory() as folder:
        os.environ["CODETTA_CACHE"] = os.path.join(folder, "cache")
        for kind, number in itertools.takewhile(lambda _: time.monotonic() < stop, cases):
            done += 1
            if (fault := run(kind, number, Path(folder), show)) and fault[0] not in faults:
                faults.add(fault[0])
                print(f"--kind {kind} --first {number} --cases 1\n{last[0][:200]!r}\n{fault[1]}", flush=True)
    print(f"{done} cases, {len(faults)} distinct faults")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
