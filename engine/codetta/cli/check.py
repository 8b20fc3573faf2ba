from typing import Any

import click

from codetta.checks.notes import in_units
from codetta.cli import _destination, _many, _options, _terminal
from codetta.deliveries.findings_by_cause import Checked, Summary, check_all
from codetta.errors import CodettaError
from codetta.source.listing import expand


@click.command("check")
@click.argument("inputs", nargs=-1, required=True, metavar="FILE_OR_FOLDER...")
@click.option("--quick", is_flag=True, help="Check headers and sizes, but not what the data sets hold.")
@click.option("--strict", is_flag=True, help="Fail on warnings too.")
@_destination.report
@click.option("--nearest", is_flag=True, help="Rank the related revisions, and say how the files differ from the best.")
@click.option(
    "--draft",
    metavar="OUT.yaml",
    callback=_destination.holding("YAML"),
    help="As --nearest, and write a definition that extends the best.",
)
@_options.as_json
@_many.on_workers
def command(
    inputs: tuple[str, ...],
    quick: bool,
    strict: bool,
    report: str | None,
    nearest: bool,
    draft: str | None,
    as_json: bool,
    **opening: Any,
) -> None:
    """Find all that is wrong with files, or with those in folders and archives.

    Each cause gives one finding, and several files end with a summary by cause. The exit status is 1 if any
    finding is an error.
    """
    running = {key: opening.pop(key) for key in ("workers", "scheduler", "progress")}
    if nearest or draft is not None:
        from codetta.cli import _check_nearest

        if quick:
            raise click.UsageError("--nearest and --draft read all of each file, so leave out --quick")
        if report or running["workers"] or running["scheduler"]:
            raise click.UsageError("--nearest and --draft write no report, and take no workers")
        if not (chosen := list(expand(inputs, opening["limits"]))):
            raise CodettaError(f"there are no files in {', '.join(inputs)}")
        click.get_current_context().exit(_check_nearest.run(chosen, draft, as_json, **opening))
    reports: list[dict[str, Any]] = []

    def keep(file: str, checked: Checked) -> None:
        findings = [finding._asdict() for _, finding in checked.findings]
        reports.append({"file": file, "format": checked.format, "findings": findings})

    with _many.running(given=inputs, **running, **opening) as run:
        summary = check_all(run, quick, report, keep if as_json else _show)
        if as_json:
            _terminal.print_json(reports)
        elif summary.worst.total() > 1:
            _summarize(summary)
        if report:
            summary.write(report)
    click.get_current_context().exit(int(bool(summary.worst["error"] or (strict and summary.worst["warning"]))))


def _show(file: str, checked: Checked) -> None:
    severities = [finding.severity for _, finding in checked.findings]
    counts = ", ".join(in_units(n, word) for word in ("error", "warning") if (n := severities.count(word)))
    lines = [f"{file}: {counts or 'ok'}{f' ({checked.revision})' * bool(checked.format)}"]
    lines += [f"  {finding}" for _, finding in checked.findings]
    _terminal.say("\n".join(map(_terminal.one_line, lines)))


def _summarize(summary: Summary) -> None:
    lines = ["", "By cause:"] if summary.causes else []
    for cause in summary.causes:
        lines += [f"  {cause.severity} in {in_units(cause.files, 'file')}: {cause.name}", f"    {cause.examples[0]}"]
    lines += ["", "Revisions:"]
    lines += [f"  {in_units(count, 'file')}: {name}" for name, count in summary.revisions.most_common()]
    _terminal.say("\n".join(map(_terminal.one_line, [*lines, "", str(summary)])))
