from collections import Counter
from pathlib import Path

import click

from codetta.cli import _options, _text
from codetta.limits import Limits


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
    from codetta.codadef.importing import import_definitions

    report = import_definitions(sources, Path(output), limits)
    if as_json:
        _text.print_json({"whole": report.whole, "partial": report.partial, "skipped": report.skipped})
        return
    for verdict, listed in (
        ("has faults that stop CODA too", report.faults),
        ("is translated in part", report.partial),
    ):
        for format_id, reasons in listed.items():
            _text.say("\n  ".join([f"{format_id} {verdict}:", *map(_text.one_line, reasons)]))
    for reason, count in Counter(report.skipped.values()).items():
        _text.say(f"{count} skipped: {_text.one_line(reason)}")
    _text.say(f"{len(report.whole)} whole, {len(report.partial)} in part, {len(report.skipped)} skipped")
