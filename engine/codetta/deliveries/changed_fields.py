"""`compare` over two versions of many products: one line for each changed field, and likely mistakes first."""

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from codetta.analysis.validation.sides import together
from codetta.bulk.inputs import absolute
from codetta.bulk.run import Run
from codetta.checks.notes import in_units, listing, wording_of
from codetta.deliveries.pair_tallies import Tallied, tallied
from codetta.deliveries.partners import paired, products_of
from codetta.deliveries.report_page import Cell, Table, inputs_of, write_page
from codetta.deliveries.tallies import FEW, Suspicion, Tally, middle, suspicion
from codetta.errors import PathError
from codetta.source.input_files import as_input

_SIDES = "old", "new"


class Change(NamedTuple):
    """One field, in all data sets in which the same became of it."""

    field: str
    tally: Tally
    mistake: Suspicion | None
    data_sets: tuple["Change", ...] = ()  # the same for each of them, if there are several

    def __str__(self) -> str:
        names = listing([each.field.split("/")[1] for each in self.data_sets])
        return f"{self.field}{f' ({names})' * bool(names)}: {self.message}"

    @property
    def message(self) -> str:
        return "; ".join(filter(None, self.cells()))

    def as_json(self) -> dict[str, Any]:
        tally, counts = self.tally, self.tally.counts
        return {
            "field": self.field,
            "mistake": self.mistake and self.mistake.kind,
            "message": self.message,
            "files": tally.files,
            "compared": counts["compared"],
            "changed": counts["changed"],
            **{
                name: dict(zip(("median", "spread"), found, strict=True)) if (found := self._middle(name)) else None
                for name in ("ratio", "difference")
            },
            "present": {side: counts[side] for side in _SIDES},
            "missing": {side: self._missing(side) for side in _SIDES},
            "data_sets": [each.as_json() for each in self.data_sets],
        }

    def cells(self) -> tuple[str, str, str, str]:
        """What it looks like, the share that changed, by how much, and the change in what is missing."""
        tally, counts = self.tally, self.tally.counts
        remarks, share = [self.mistake.text] if self.mistake else [], ""
        if remarks and tally.is_in_some_pairs:
            remarks[0] += f" in {tally.pairs['suspect']} of {tally.pairs['judged']} pairs, such as {tally.files[0]}"
        if counts["changed"]:
            share = f"{_percent(counts['changed'] / counts['compared'])} of {counts['compared']:,} changed"
        return "; ".join([*remarks, *tally.notes]), share, self._amount(), self._presence()

    def _middle(self, name: str) -> tuple[float, float] | None:
        _, old, new = self.tally.sample
        with np.errstate(all="ignore"):
            found = middle(new / old if name == "ratio" else new - old)
        return found if self.tally.kind in ("fi" if name == "ratio" else "fiM") and math.isfinite(sum(found)) else None

    def _amount(self) -> str:
        tally, (_, old, new), kind = self.tally, self.tally.sample, self.mistake and self.mistake.kind
        if not old.size or tally.kind == "U":
            return tally.example and f"such as {tally.example}"
        keeps_sign = tally.kind == "f" and not tally.is_direction and np.mean(np.sign(old) * np.sign(new) > 0) > 0.9
        if (kind in ("factor", "sign") or (keeps_sign and kind != "offset")) and (ratio := self._middle("ratio")):
            digits = 2 - math.floor(math.log10(np.clip(max(abs(ratio[0] - 1), ratio[1]), 1e-12, 0.1)))  # of 1.0002
            return f"ratio {_digits(ratio[0], digits)} ± {_digits(ratio[1], 2)}"
        if difference := self._middle("difference"):
            unit = f" {tally.unit}" * (tally.unit not in ("", "1"))
            return f"difference {_digits(difference[0], 5)} ± {_digits(difference[1], 2)}{unit}"
        return f"such as {tally.example}"

    def _missing(self, side: str) -> float | None:
        places = self.tally.counts[f"{side}_places"]
        return max(1 - self.tally.counts[side] / places, 0) if places else None

    def _presence(self) -> str:
        counts, (old, new) = self.tally.counts, map(self._missing, _SIDES)
        lone = [f"{count:,} only in {side}" for side in _SIDES if (count := counts[side] - counts["compared"])]
        if not lone:
            return ""
        if old is not None and new is not None and _percent(old) != _percent(new):
            return f"missing {_percent(old)} in old, {_percent(new)} in new"
        return f"{'records' if self.tally.kind == 'r' else 'values'}: {counts['compared']:,} in both, {', '.join(lone)}"

    def rank(self) -> tuple[bool, bool, float]:
        """Mistakes, then changes of type and unit, then the others by how far their values moved."""
        counts, (_, old, new) = self.tally.counts, self.tally.sample
        with np.errstate(all="ignore"):
            moved = middle(abs(new - old) / (abs(new) + abs(old)))[0] if self.tally.kind in "fi" else 0
        size = np.nan_to_num(moved) * counts["changed"] + counts["old"] + counts["new"] - 2 * counts["compared"]
        return not self.mistake, not self.tally.notes, -size / max(counts["old"], counts["new"], 1)


class Versions:
    """Compares all that two runs name. With `as_pair` they name one product each, and those are partners."""

    def __init__(self, old: Run, new: Run, path: str, rtol: float, output: str | None, as_pair: bool = False) -> None:
        self.given, self.pairs = (inputs_of(old), inputs_of(new)), 0
        self.unread: list[tuple[str, str]] = []  # files and reasons
        self.warnings: list[tuple[str, str]] = []
        self._tallies: dict[str, Tally] = {}
        self._misfit: PathError | None = None
        old.opener.refuse_as_output(output or "", "the report")
        with together(old, new):
            sides = [products_of(run, output) for run in (old, new)]
            pairs, left = ([*zip(*sides, strict=False)], [[], []]) if as_pair else paired(*sides)
            files = [as_input(b.file).updated(partner=absolute(a.file)) for a, b in pairs]
            new.each(partial(tallied, path, rtol), files, self._take)
        if self._misfit and not self.pairs:
            raise self._misfit
        self.unread += old.report.failed.items()
        self.formats = [Counter(each.format for each in side) for side in sides]
        self.advice = [next((f"{each.file}: {each.advice}" for each in side if each.advice), "") for side in sides]
        self.unpaired = [[(each.file, each.identity) for each in side] for side in left]
        self.changes = sorted(self._changes(), key=Change.rank)

    def _take(self, file: str, answer: Tallied | PathError) -> None:
        if isinstance(answer, PathError):  # in a folder of several formats, the path may be for another
            self._misfit = answer
            return
        self.pairs += 1
        self.unread += [(str(file), reason) for reason in answer.unread]
        self.warnings += [(str(file), reason) for reason in answer.warnings]
        for path, tally in answer.tallies.items():
            tally.files = [str(file)] * bool(tally.suspicion)
            if (known := self._tallies.setdefault(path, tally)) is not tally:
                known.add(tally)

    def _changes(self) -> Iterator[Change]:
        """Each data set is judged alone, so that the others cannot hide a mistake in it."""
        groups: dict[object, list[Change]] = defaultdict(list)
        for path, tally in self._tallies.items():
            if tally.is_changed:
                overall = None if tally.is_in_some_pairs else suspicion(path, self._tallies, FEW)
                mistake = overall or tally.suspicion
                groups[tally.group, mistake, *tally.notes].append(Change(path, tally, mistake))
        for first, *others in groups.values():
            total, rest = copy.deepcopy(first.tally), first.tally.group[1]
            for other in others:
                total.add(other.tally)
            total.pairs = first.tally.pairs
            yield Change(f"/*/{rest}".rstrip("/"), total, first.mistake, (first, *others)) if others else first

    @property
    def differ(self) -> bool:
        return bool(self.changes or self.unread or any(self.unpaired))

    def heading(self) -> list[str]:
        lines = [
            f"{side}: {given} ({', '.join(f'{count} of {name}' for name, count in formats.most_common())})"
            for side, given, formats in zip(_SIDES, self.given, self.formats, strict=True)
        ]
        return lines + list(filter(None, self.advice))

    def without_partner(self) -> list[tuple[str, str, str]]:
        return [
            (file, side, identity) for side, left in zip(_SIDES, self.unpaired, strict=True) for file, identity in left
        ]

    def troubles(self) -> dict[str, list[list[str]]]:
        return {"Not compared": _by_cause(self.unread), "Read with a warning": _by_cause(self.warnings)}

    def __str__(self) -> str:
        mistakes, lone = sum(bool(change.mistake) for change in self.changes), sum(map(len, self.unpaired))
        files = in_units(self.pairs, "pair") + f", {in_units(lone, 'product')} without a partner" * bool(lone)
        return f"{files}: {in_units(len(self.changes), 'changed field')}, {in_units(mistakes, 'likely mistake')}"

    def sections(self) -> dict[str, list[Change]]:
        return {
            "Looks like a mistake": [change for change in self.changes if change.mistake],
            "Changed": [change for change in self.changes if not change.mistake],
        }

    def as_json(self) -> dict[str, Any]:
        sides = {
            side: {"input": given, "formats": formats, "advice": advice, "unpaired": [file for file, _ in left]}
            for side, given, formats, advice, left in zip(
                _SIDES, self.given, self.formats, self.advice, self.unpaired, strict=True
            )
        }
        return sides | {
            "pairs": self.pairs,
            "unread": [{"file": file, "reason": reason} for file, reason in self.unread],
            "warnings": [{"file": file, "reason": reason} for file, reason in self.warnings],
            "changes": [each.as_json() for each in self.changes],
        }

    def write(self, output: str) -> None:
        def row(change: Change) -> list[Cell]:
            count = f" in {len(change.data_sets)} data sets" * bool(change.data_sets)
            return [[change.field + count, *map(str, change.data_sets)], *change.cells()]

        headings = "Field", "Remarks", "Share", "Median and spread", "Missing"
        mistakes, others = (Table(title, headings, [*map(row, each)]) for title, each in self.sections().items())
        tables = [
            mistakes._replace(is_alarm=True),
            *(Table(title, ["File and reason"], [[x] for x in each], True) for title, each in self.troubles().items()),
            Table("Without a partner", ("File", "Version", "Identity"), self.without_partner()),
            others,
        ]
        legend = (
            "Ratios are new / old, and differences new - old, over the values that changed. 68% lie within the spread."
        )
        write_page(output, "Comparison of two versions", [*self.heading(), f"{self}.", legend], tables)


def _by_cause(troubles: list[tuple[str, str]]) -> list[list[str]]:
    causes = defaultdict(list)
    for file, reason in troubles:
        causes[wording_of(reason.replace(":", "", 2 * reason.startswith("/")))].append(f"{file}: {reason}")
    return [[first + f" (and {len(rest)} more like it)" * bool(rest), *rest] for first, *rest in causes.values()]


def _digits(value: float, count: int) -> str:
    """130 and not 1.3e+02."""
    return f"{float(f'{value:.{count}g}'):.{max(count, 6)}g}"


def _percent(share: float) -> str:
    """Only all is 100%."""
    return f"{100 * (share if share == 1 else min(share, 0.999)):.3g}%"
