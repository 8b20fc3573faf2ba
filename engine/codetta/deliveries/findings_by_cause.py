"""`check` over many files, with each cause of trouble counted once."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from codetta.bulk.inputs import absolute
from codetta.bulk.opener import Opener
from codetta.bulk.run import Run
from codetta.checks.checker import with_causes
from codetta.checks.finding import Finding
from codetta.checks.notes import in_units, wording_of
from codetta.deliveries.report_page import Table, inputs_of, write_page
from codetta.errors import CodettaError, DataError, DefinitionError, UnknownFormatError
from codetta.source.input_files import with_ending

_FALLBACK_PRIORITY = -100
_EXAMPLES = 200  # files that a report names for each cause


class Checked(NamedTuple):
    findings: list[tuple[str, Finding]]  # each with its cause
    format: str | None = None
    is_fallback: bool = False

    @property
    def revision(self) -> str:
        return f"{self.format or ''}{', a fallback: records were not checked' * self.is_fallback}"


@dataclass
class Cause:
    severity: str
    name: str
    files: int = 0
    examples: list[str] = field(default_factory=list)


class Summary:
    def __init__(self, run: Run) -> None:
        self.inputs = inputs_of(run)
        self.revisions = Counter[str]()
        self.worst = Counter[str]()  # files by the severity of their worst finding
        self._causes: dict[tuple[str, str], Cause] = {}

    def add(self, file: str, checked: Checked) -> None:
        self.revisions[checked.revision or "not opened"] += 1
        firsts = {(finding.severity, name): finding for name, finding in reversed(checked.findings)}
        self.worst[min(firsts)[0] if firsts else "ok"] += 1
        for key, finding in firsts.items():
            cause = self._causes.setdefault(key, Cause(*key))
            cause.files += 1
            if cause.files <= _EXAMPLES:
                cause.examples.append(f"{file}: {str(finding).partition(': ')[2]}")

    @property
    def causes(self) -> list[Cause]:
        """Errors before warnings, and the most frequent first."""
        return sorted(self._causes.values(), key=lambda cause: (cause.severity, -cause.files, cause.name))

    def __str__(self) -> str:
        warned = f", {self.worst['warning']} with warnings only" * bool(self.worst["warning"])
        return f"{in_units(self.worst.total(), 'file')}, {self.worst['error']} with errors{warned}"

    def write(self, output: str) -> None:
        def table(severity: str) -> Table:
            rows = [
                (each.name, str(each.files), each.examples + [f"and {more} more"] * (more > 0))
                for each in self.causes
                if each.severity == severity
                for more in [each.files - _EXAMPLES]
            ]
            return Table(f"{severity.title()}s", ("Cause", "Files", "Examples"), rows, severity == "error")

        revisions = [(name, str(count)) for name, count in self.revisions.most_common()]
        tables = table("error"), table("warning"), Table("Revisions", ("Read as", "Files"), revisions)
        write_page(output, f"Check of {self.inputs}", [f"{self}."], tables)


def check_all(run: Run, quick: bool, output: str | None, on_file: Callable[[str, Checked], None]) -> Summary:
    """Companions are checked as files of their own too. `output` is no part of the delivery."""
    summary = Summary(run)
    run.opener.refuse_as_output(output or "", "the report")

    def take(file: str, checked: Checked | DefinitionError) -> None:
        if isinstance(checked, DefinitionError):
            raise checked
        stems = with_ending(absolute(file), ""), with_ending(file, "")  # messages name files as the user did
        named = [(cause, each._replace(message=each.message.replace(*stems))) for cause, each in checked.findings]
        checked = checked._replace(findings=named)
        summary.add(file, checked)
        run.progress.clear()
        on_file(file, checked)

    def take_failure(message: str) -> None:
        file, reason = next(reversed(run.report.failed.items()))
        take(file, _unread("it could not be checked", reason))

    run.on_failure = take_failure
    run.each(partial(_checked, quick), run.streamed(output, choose=list), take)
    return summary


def _checked(quick: bool, opener: Opener, file: str) -> Checked | DefinitionError:
    """A file that cannot be opened is a finding too, so that the others are still checked."""
    try:
        with opener.open(file) as product:
            name, known = product.definition.name, product.registry
            product.source.expect_unchanged()
            is_fallback = known.formats[name].head.get("priority", 0) <= _FALLBACK_PRIORITY
            return Checked(with_causes(product, known, quick), name, is_fallback)
    except DefinitionError as error:
        return error  # no fault of the file: it ends the run
    except DataError as error:
        return _unread(wording_of(error.reason), error.reason, error.path or "/", error.offset)
    except UnknownFormatError as error:
        return _unread("no single definition fits", str(error))
    except CodettaError as error:
        return _unread("it could not be checked", str(error))
    except OSError as error:
        return _unread("it could not be read", error.strerror or str(error))


def _unread(cause: str, message: str, path: str = "/", offset: int | None = None) -> Checked:
    return Checked([(cause, Finding("error", path, offset, message))])
