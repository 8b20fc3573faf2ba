from collections import Counter
from pathlib import Path

import click

from codetta.cli import _options, _terminal
from codetta.limits import Limits
from codetta.output import naming_errors, output_path


@click.command("import-codadef")
@click.argument("sources", nargs=-1, required=True, metavar="FILE.codadef...")
@click.option("-o", "--output", required=True, metavar="FOLDER", help="Gets one folder for each product class.")
@_options.as_json
@_options.limiting
def command(sources: tuple[str, ...], output: str, as_json: bool, limits: Limits) -> None:
    """Translate CODA's product definitions into YAML.

    Each source is a .codadef archive or its unpacked folder. Afterwards `-D FOLDER` opens the binary and
    ASCII products that they define. What cannot be translated is listed with its reason.
    """
    from codetta.codadef.importing import OTHER_FORMATS, import_definitions

    with naming_errors(output):
        report = import_definitions(sources, Path(output_path(output)), limits)
    for format_id, reasons in report.faults.items():
        click.echo(_listing(f"{format_id} has faults that stop CODA too:", reasons), err=as_json)
    if untested := sorted({reason for reasons in report.untested.values() for reason in reasons}):
        click.echo(_listing("These tests are not translated, so `codetta check` lacks them:", untested), err=True)
    if as_json:
        _terminal.print_json({"whole": report.whole, "partial": report.partial, "skipped": report.skipped})
        return
    for format_id, reasons in report.partial.items():
        _terminal.say(_listing(f"{format_id} is translated in part:", reasons))
    for format_id, reason in report.skipped.items():
        if reason not in OTHER_FORMATS:
            _terminal.say(f"{format_id} is skipped: {_terminal.one_line(reason)}")
    for reason, count in Counter(each for each in report.skipped.values() if each in OTHER_FORMATS).items():
        _terminal.say(f"{count} skipped: {reason}")
    _terminal.say(f"{len(report.whole)} whole, {len(report.partial)} in part, {len(report.skipped)} skipped")


def _listing(head: str, reasons: list[str]) -> str:
    return "\n  ".join([head, *map(_terminal.one_line, reasons)])
