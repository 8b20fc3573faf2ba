"""A wheel, a source archive and a git URL each install the whole product."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = {"codetta": "engine/codetta", "codetta_formats": "formats"}
KERNEL = "/limb[3]/addiag/avk"


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_in(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path for path in paths if "__pycache__" not in path.parts and not path.name.startswith(".")}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A copy of the project, so that building leaves nothing in the real one."""
    copy = tmp_path_factory.mktemp("project")
    for folder in PACKAGES.values():
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    return copy


def requirement(kind, project, out):
    if kind == "git":
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
        for arguments in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            call(*git, *arguments, cwd=project, env={"PATH": os.environ["PATH"]})
        return f"git+{project.as_uri()}"
    call(sys.executable, "-m", "build", "--no-isolation", f"--{kind}", "--outdir", out, project)
    return next(out.iterdir())


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_an_installed_copy_reads_the_sample(kind, project, run, tmp_path):
    target = tmp_path / "site"
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir", "--no-compile"]
    call(
        sys.executable, "-m", "pip", "install", *offline, "--target", target, requirement(kind, project, tmp_path / "d")
    )
    for package, folder in PACKAGES.items():
        assert files_in(target / package) == files_in(project / folder)

    # With -S, the editable install of the checkout cannot stand in for anything that the copy lacks.
    path = os.pathsep.join([str(target), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")])
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path, "CODETTA_CACHE": str(tmp_path / "cache")}}
    codetta = [sys.executable, "-S", target / "bin" / "codetta"]
    call(*codetta, "sample", "sample.N1", **options)
    kernel = call(*codetta, "get", "sample.N1", KERNEL, "--json", **options)
    expected = run("get", ROOT / "formats/sciamachy/ol2/sample.N1.gz", KERNEL, "--json")
    assert json.loads(kernel) == json.loads(expected.stdout)
