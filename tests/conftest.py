"""Fixtures that all tests share.

A test that needs CODA, another reader or the real files skips where they are missing. With CI=true any skip is a
failure. Tests that use the fixtures `coda` or `peer` get the mark `peer`, and are left out at the ends of the range of
versions.
"""

import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from tools.generators import make_orbit

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Keep the user's definitions and cache out of the tests, from collection on."""
    cache = tempfile.TemporaryDirectory(prefix="codetta-cache-", ignore_cleanup_errors=True)
    config.add_cleanup(cache.cleanup)
    os.environ.pop("CODETTA_PATH", None)
    os.environ.update(CODETTA_CACHE=cache.name, MPLBACKEND="agg")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"coda", "peer"} & set(item.fixturenames):
            item.add_marker("peer")


def fail_skip_in_ci(report):
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI", "").lower() == "true":
        report.outcome, report.longrepr = "failed", f"Nothing may be skipped in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return fail_skip_in_ci((yield))


@pytest.fixture(scope="session")
def orbit(tmp_path_factory):
    """`orbit(...)` is the path of a synthetic orbit. Tests share it: copy it before you change it."""

    @functools.cache
    def written(revision, *options):
        path = tmp_path_factory.mktemp("orbit") / f"{revision}.N1"
        path.write_bytes(make_orbit.make(revision, *options))
        return path

    def orbit(revision="v6.01", states=4, seed=1, ragged=False, flags_from_top=False):
        return written(revision, states, seed, ragged, flags_from_top)

    return orbit


@pytest.fixture(scope="session")
def shared():
    """The folder of files that other people wrote, which are not ours to distribute."""
    folder = ROOT.parent / "shared"
    if not (folder / "real").is_dir():
        pytest.skip(f"no real files in {folder}")
    return folder


@pytest.fixture(scope="session")
def real(shared):
    """The folder of real ESA files."""
    return shared / "real"


@pytest.fixture(scope="session")
def peer():
    """`peer("name")` imports a reader that others wrote, from the extra `peers`."""
    return pytest.importorskip


@pytest.fixture(scope="session")
def coda():
    """`coda(script, *arguments)` runs Python source, or the file at a `Path`, where `coda` and `harp` import.

    It returns what the script prints. `env` adds variables, such as CODA_DEFINITION.
    """
    python = ROOT / "tools/peers/coda-python"
    if (
        not shutil.which("codacheck")
        or subprocess.run([python, "-c", "import coda, harp"], capture_output=True).returncode
    ):
        pytest.skip("needs Debian's packages coda, harp, python3-coda and python3-harp")

    def coda(script, *arguments, env=None):
        program = [script] if isinstance(script, Path) else ["-c", script]
        command = [python, *program, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | (env or {}))
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return coda


@pytest.fixture
def run():
    """`run("get", file, path)` runs the command line in this process and returns click's result.

    An exception that would reach the user as a traceback fails the test.
    """
    from codetta.cli import cli

    def run(*arguments, **options):
        return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False, **options)

    return run
