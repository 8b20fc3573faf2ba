from typing import Any

import click

from codetta.checks.finding import Finding
from codetta.cli import _destination, _options, _terminal
from codetta.errors import CodettaError, DataError, DefinitionError
from codetta.product import open_file
from codetta.source.listing import expand

_FALLBACK_PRIORITY = -100


@click.command("check")
@click.argument("inputs", nargs=-1, required=True, metavar="FILE_OR_FOLDER...")
@click.option("--quick", is_flag=True, help="Check headers and sizes, but not what the data sets hold.")
@click.option("--nearest", is_flag=True, help="Rank the related revisions, and say how the files differ from the best.")
@click.option(
    "--draft",
    metavar="OUT.yaml",
    callback=_destination.holding("YAML"),
    help="As --nearest, and write a definition that extends the best.",
)
@_options.as_json
@_options.opening_products
def command(
    inputs: tuple[str, ...], quick: bool, nearest: bool, draft: str | None, as_json: bool, **opening: Any
) -> None:
    """Find all that is wrong with files, or with those in folders and archives.

    Each cause gives one finding. The exit status is 1 if any finding is an error.
    """
    files = expand(inputs, opening["limits"])
    if nearest or draft is not None:
        from codetta.cli import _check_nearest

        if quick:
            raise click.UsageError("--nearest and --draft read all of each file, so leave out --quick")
        if not (chosen := list(files)):
            raise CodettaError(f"there are no files in {', '.join(inputs)}")
        click.get_current_context().exit(_check_nearest.run(chosen, draft, as_json, **opening))
    reports: list[dict[str, Any]] = []
    for file in files:
        format, fallback, findings = _checked(file, quick, opening)
        reports.append({"file": file, "format": format, "findings": [finding._asdict() for finding in findings]})
        if not as_json:
            _show(file, f"{format}, a fallback: records were not checked" if fallback else format, findings)
    if not reports:
        raise CodettaError(f"there are no files in {', '.join(inputs)}")
    failed = sum(any(each["severity"] == "error" for each in report["findings"]) for report in reports)
    if as_json:
        _terminal.print_json(reports)
    elif len(reports) > 1:
        _terminal.say(f"{len(reports)} files, {failed} with errors")
    click.get_current_context().exit(int(failed > 0))


def _checked(file: str, quick: bool, opening: dict[str, Any]) -> tuple[str | None, bool, list[Finding]]:
    """A file that cannot be opened is a finding too, so that the others are still checked."""
    try:
        with open_file(file, **opening) as product:
            fallback = product.registry.formats[product.definition.name].head.get("priority", 0) <= _FALLBACK_PRIORITY
            return product.definition.name, fallback, product.check(quick)
    except DefinitionError:
        raise
    except DataError as error:
        return None, False, [Finding("error", error.path or "/", error.offset, error.reason)]
    except CodettaError as error:
        return None, False, [Finding("error", "/", None, str(error))]
    except OSError as error:
        return None, False, [Finding("error", "/", None, error.strerror or str(error))]


def _show(file: str, format: str | None, findings: list[Finding]) -> None:
    severities = [finding.severity for finding in findings]
    counts = [f"{n} {word}{'s' * (n > 1)}" for word in ("error", "warning") if (n := severities.count(word))]
    _terminal.say(_terminal.one_line(f"{file}: {', '.join(counts) or 'ok'}{f' ({format})' if format else ''}"))
    for finding in findings:
        _terminal.say(f"  {_terminal.one_line(str(finding))}")
