import click

from codetta.catalogue.linter.files import lint_files
from codetta.cli import _options, _terminal
from codetta.examples import Examples
from codetta.limits import Limits


@click.command("lint")
@click.argument("paths", metavar="FILE_OR_FOLDER...", nargs=-1, required=True)
@click.option("--file", "products", multiple=True, metavar="FILE", help="A file that a test names. Repeatable.")
@_options.as_json
@_options.finding_definitions
def command(
    paths: tuple[str, ...], products: tuple[str, ...], as_json: bool, definitions: tuple[str, ...], limits: Limits
) -> None:
    """Report every mistake in definitions, with its file and line. If there is none, run their tests.

    Use -D for definitions that these extend, import or amend, and that are not installed.
    """
    files, mistakes = lint_files(paths, definitions, limits)
    if not files:
        raise click.ClickException(_terminal.one_line(f"there is no definition in {', '.join(paths)}"))
    examples = Examples(products)
    if not mistakes:
        mistakes = list(examples.run(files, definitions, limits))
        if examples.unused and not mistakes:
            raise click.UsageError(_terminal.one_line(f"no test names the file {min(examples.unused)}"))
    for name in dict.fromkeys(examples.lacking):
        click.echo(_terminal.one_line(f"The tests of {name} were not run; name it with --file."), err=True)
    if as_json:
        _terminal.print_json([{"file": each.file, "line": each.line, "message": each.reason} for each in mistakes])
    else:
        for mistake in mistakes:
            click.echo(_terminal.one_line(str(mistake)))
        tests = f" and {_counted(examples.count, 'test')}" if examples.count else ""
        click.echo(f"{_counted(len(mistakes), 'mistake')} in {_counted(len(files), 'file')}{tests}.")
    if mistakes:
        raise SystemExit(1)


def _counted(count: int, noun: str) -> str:
    return f"{count or 'No'} {noun}{'' if count == 1 else 's'}"
