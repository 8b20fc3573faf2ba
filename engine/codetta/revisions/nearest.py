"""Tries the revisions of a format on files that none of them claims, and says how the files differ from each."""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from typing import NamedTuple

from codetta.catalogue.registry import Registry
from codetta.checks.finding import Finding
from codetta.errors import CodettaError, DefinitionError, LimitError, UnknownFormatError
from codetta.language.tree import Definition
from codetta.reader.query import Reader
from codetta.recognition import detection
from codetta.recognition.discovery import completed
from codetta.revisions import draft, explanations, places
from codetta.revisions.evidence import Evidence
from codetta.revisions.explanations import Explanation
from codetta.revisions.growth import Growth, SizeSearch, records_at
from codetta.revisions.size_formulas import Formula
from codetta.source import Source, open_source

_MOST_ROUNDS = 4  # a record that is put right may reveal a change inside it


class Fit(NamedTuple):
    """How the files differ from one format."""

    format: str
    differences: list[Finding]
    distance: tuple[int, int]  # the fields that the differences keep from being compared, and the differences
    changes: Sequence[draft.DraftChange] = ()  # to the format's definition, as far as they can be told
    unexplained: Sequence[Finding] = ()  # the differences that those changes leave
    grown: Sequence[Explanation] = ()


class Delivery:
    """The files of one family. Only one of them is open at a time."""

    def __init__(self, files: Sequence[str], known: Registry, format: str | None) -> None:
        self.known, self.left_out = known, dict[str, str]()
        self._only = open_source(files[0], known.limits) if len(files) == 1 else None  # which may be standard input
        families: dict[tuple[str, ...], dict[str, str]] = {}
        self.files, claimed = {file: file for file in files}, set[str]()
        for file in files:
            try:
                for source in self.sources([file]):
                    related = _related(source, known, format)
                    families.setdefault(tuple(related), {})[source.name] = file
                    claimed |= {source.name for name in related if detection.satisfies(source, known, name, "detect")}
            except (CodettaError, OSError) as error:
                if self._only:
                    self.close()
                    raise
                self.left_out[str(file)] = str(error)
        if not families:
            raise UnknownFormatError(f"none of the {len(files)} files can be tried: {self.left_out[str(files[0])]}")
        self.revisions, chosen = max(families.items(), key=lambda family: len(family[1]))
        self.files = {name: file for name, file in chosen.items() if name not in claimed} or chosen
        for name in (name for family in families.values() for name in family if name not in self.files):
            self.left_out[name] = "it is of a known revision" if name in chosen else "it is of another family"

    def sources(self, names: Sequence[str] | None = None) -> Iterator[Source]:
        for name in self.files if names is None else names:
            if self._only:
                yield self._only
            else:
                with closing(open_source(self.files[name], self.known.limits)) as source:
                    yield source

    def close(self) -> None:
        if self._only:
            self._only.close()


def nearest(delivery: Delivery) -> list[Fit]:
    """The related revisions, the best first. Of two that fit alike, the later one is first."""
    ranking = [Evidence(delivery.known.definition(name)) for name in delivery.revisions]
    for source in delivery.sources():
        best, before = ranking[0], ranking[0].distance
        tied = [each for each in ranking if each.distance == before]
        for each in tied:
            each.add(source)
        for each in ranking[len(tied) :] if best.distance != before else ():  # else the file has shown nothing new
            each.add(source)
        ranking.sort(key=lambda each: (each.distance, -len(each.base.lineage)))
    best = ranking[0]
    for source in delivery.sources([name for name in delivery.files if name not in set(best.files)]):
        best.add(source)
    others = [Fit(each.base.name, _differences(each, {}), each.distance) for each in ranking[1:]]
    return [_explained(best, delivery), *others]


def _differences(evidence: Evidence, grown: dict[str, Explanation]) -> list[Finding]:
    total = len(evidence.files)
    found = [(finding, evidence.seen_in[key]) for key, finding in (evidence.explained | evidence.others).items()]
    unplaced = [explanations.of(each, each.formula()) for each in evidence.reported() if each.name not in grown]
    found += [(each.finding, each.files) for each in (*grown.values(), *unplaced)]
    return [each._replace(message=each.message + f" (in {n} of {total} files)" * (n < total)) for each, n in found]


def _explained(first: Evidence, delivery: Delivery) -> Fit:
    """Seeks the place of each growth, and looks at the files again with a field there."""
    evidence, changes, grown = first, first.changes(), dict[str, Explanation]()
    working = list(changes)  # it has the first place where there are several, so that what lies behind can be seen
    for _ in range(_MOST_ROUNDS):
        placed = list[draft.DraftChange]()
        for growth in filter(None, [evidence.unsized, *evidence.reported()]):
            if growth.name in grown:
                continue
            found = _sought(growth, evidence, first.base, working, delivery)
            if found.stand_in or growth is not evidence.unsized:
                grown[growth.name] = found
                placed += found.stand_in
            if placed and growth is evidence.unsized:  # the others were read from the wrong bytes
                break
        if not placed or (all("lengths" in each.record.spec for each in evidence.reported()) and not evidence.unsized):
            break  # no more can come to light
        working += placed
        evidence = Evidence(draft.applied(first.base, working))
        for source in delivery.sources():
            evidence.add(source)
    unexplained = [*evidence.others.values(), *(each.finding for each in grown.values() if not each.changes)]
    evidence.explained, evidence.seen_in = first.explained | evidence.explained, first.seen_in | evidence.seen_in
    changes += [change for each in grown.values() for change in each.changes]
    for name, record in evidence.displaced.items():
        if 2 * evidence.seen_in[name] > len(evidence.files):
            changes.append(explanations.of_hint(str(name), record))
    return Fit(first.base.name, _differences(evidence, grown), first.distance, changes, unexplained, [*grown.values()])


def _sought(
    growth: Growth, evidence: Evidence, base: Definition, changes: list[draft.DraftChange], delivery: Delivery
) -> Explanation:
    names, total = sorted(delivery.files, key=lambda name: name not in growth.files), len(delivery.files)
    formulas = _sizes(growth, draft.applied(base, changes), delivery.sources(names[: len(growth.files)]))
    sound = {name for name, files in evidence.sound.items() if name and 2 * files > total} - {growth.record.name}
    outcome = places.sift(
        growth,
        places.candidates(growth, formulas, sound if growth.record.field else set()),
        lambda more: draft.applied(base, changes + more),
        delivery.sources(names),
    )
    # What few files show is damage. A change for their sake would spoil the others.
    having = max(evidence.parts[label.split("/")[1]] for label in growth.records) if growth.record.field else total
    is_common = 2 * len(growth.files) >= having or (outcome.places and outcome.files == total)
    return explanations.of(growth, growth.formula(), outcome if is_common else None)


def _sizes(growth: Growth, definition: Definition, sources: Iterator[Source]) -> list[Formula]:
    if growth.kind == "overlay":
        return [formula] if (formula := growth.formula()) else []
    if growth.record.size is None:
        return [Formula.of(growth.divisor)] * bool(growth.divisor)
    search = SizeSearch(growth)
    for source in sources:
        reader = completed(Reader(definition, source))
        for record in growth.records.values():
            with suppress(CodettaError), reader.working("measuring its records"):
                search.add(records_at(reader, record))
    return search.formulas()


def _related(source: Source, known: Registry, format: str | None) -> list[str]:
    """The formats whose `family` the file meets; else all that share their first base with its format."""
    if format is None and (family := [name for name in known.formats if _in_family(source, known, name)]):
        return family
    try:
        first = known.lineage(format or detection.detect(source, known).name)[0]
    except UnknownFormatError as error:
        if format is None:
            raise UnknownFormatError(f"{error}. Name one of the revisions to try with --format") from None
        raise
    return [name for name in known.formats if _first_base(known, name) is first]


def _in_family(source: Source, known: Registry, name: str) -> bool:
    try:
        return detection.satisfies(source, known, name, "family")
    except (DefinitionError, LimitError):
        return False


def _first_base(known: Registry, name: str) -> object:
    try:
        return known.lineage(name)[0]
    except DefinitionError:
        return None
