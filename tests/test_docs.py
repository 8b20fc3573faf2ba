"""Run the examples of README.md and docs/*.md, and follow their links.

Each page is one test. Its fenced blocks run from the top down, in a fresh folder that holds the bundled sample as
sample.N1. The word after the opening fence decides how:

pycon      By doctest, with ELLIPSIS and NORMALIZE_WHITESPACE.
python     By exec. All python and pycon blocks of a page share their names.
console    Each line that starts with "$ " is run by bash, with this Python environment first on PATH; a backslash
           continues it. The lines below it are what it prints, standard output and error together: "..." stands for
           anything, and spacing is free. With no such lines, any output will do. It must exit with status 0, unless
           it ends in the comment "# exits with N". Every command has a shell of its own.
others     Not run. Use sh for commands that cannot run here, such as installing.

A block of any language with title="name" after that word is first written to the file of that name.
Relative links, and the headings that they point to, must exist.
"""

import contextlib
import doctest
import gzip
import os
import re
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path
from urllib.parse import unquote

import pytest

from tools.generators import make_sample

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
LONG = {"new-versions.md"}
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
FENCE = re.compile(r"^ *(?P<fence>`{3,})(?P<language>\w*)(?P<info>[^`\n]*)\n(?P<body>.*?)^ *(?P=fence) *$", re.M | re.S)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n", re.M)
LINK = re.compile(r"\]\(([^)\s]+)|^\[[^\]]+\]: +(\S+)", re.M)


def run_page(page):
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in FENCE.finditer(text):
        body, lines_above = textwrap.dedent(block["body"]), text.count("\n", 0, block.start("body"))
        if title := re.search(r'title="([^"]+)"', block["info"]):
            Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(title[1]).write_text(body, encoding="utf-8")
        if block["language"] == "python":
            exec(compile("\n" * lines_above + body, page, "exec"), names)
        elif block["language"] == "pycon":
            run_pycon(body, names, page, lines_above)
        elif block["language"] == "console":
            run_console(body, f"{page.name}, block at line {lines_above}")


def run_pycon(body, names, page, lines_above):
    test = doctest.DocTestParser().get_doctest(body, {}, page.name, str(page), lines_above)
    test.globs, report = names, []  # get_doctest would have copied the names
    result = doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(test, out=report.append, clear_globs=False)
    if result.failed or not result.attempted:
        pytest.fail("".join(report) or f"{page.name}, line {lines_above}: no >>> in this block", pytrace=False)


def run_console(body, place):
    before, *parts = COMMAND.split(body)
    if before.strip():
        pytest.fail(f"{place}: a console block starts with '$ '", pytrace=False)
    path = os.pathsep.join([sysconfig.get_path("scripts"), str(Path(sys.executable).parent), os.environ["PATH"]])
    for command, expected in zip(parts[::2], parts[1::2]):
        status = re.search(r"# exits with (\d+)$", command)
        done = subprocess.run(
            ["bash", "-c", command],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            env=os.environ | {"PATH": path, "COLUMNS": "120"},
            timeout=120,
        )
        agrees = not expected.strip() or doctest.OutputChecker().check_output(expected, done.stdout, FLAGS)
        if not agrees or done.returncode != (int(status[1]) if status else 0):
            found = f"Got, with exit status {done.returncode}:\n{done.stdout}"
            pytest.fail(f"{place}\n$ {command}\nExpected:\n{expected}{found}", pytrace=False)


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ +(.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for link in map("".join, LINK.findall(re.sub(r"`[^`\n]*`", "code", prose(page)))):
        if not re.match(r"[a-z]+:", link):
            file, _, anchor = unquote(link).partition("#")
            target = page.parent / file if file else page
            if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
                yield link


@pytest.mark.parametrize(
    "page", [pytest.param(page, id=page.name, marks=[pytest.mark.long] * (page.name in LONG)) for page in PAGES]
)
def test_examples(page, tmp_path):
    (tmp_path / "sample.N1").write_bytes(gzip.decompress(make_sample.SAMPLE.read_bytes()))
    with contextlib.chdir(tmp_path):
        run_page(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    assert list(broken_links(page)) == []


SOUND_PAGE = """
# A `page`
[here](#a-page), [there](page.md), `a[0](1)`
```text title="in/file"
one two three
```
```python
x = 2
```
```pycon
>>> x * 3
6
```
```console
$ cat \\
    in/file
one ... three
$ exit 3  # exits with 3
```
```sh
false
```
"""


@pytest.mark.parametrize(("right", "wrong"), [("6", "7"), ("... three", "... four"), ("with 3", "with 0")])
def test_a_wrong_example_is_noticed(right, wrong, tmp_path):
    page = tmp_path / "page.md"
    with contextlib.chdir(tmp_path):
        page.write_text(SOUND_PAGE)
        run_page(page)
        page.write_text(SOUND_PAGE.replace(right, wrong))
        with pytest.raises(pytest.fail.Exception, match="Expected"):
            run_page(page)


def test_a_broken_link_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(SOUND_PAGE + "[a](#gone) ![b](gone.png)")
    assert list(broken_links(page)) == ["#gone", "gone.png"]
