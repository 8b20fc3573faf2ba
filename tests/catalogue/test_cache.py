"""The cache between runs never goes stale, and never lands in an odd place."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import codetta
from codetta.catalogue import cache

DEFINITION = "language: 1\nformat: acme/x\nfields: {a: uint8}"


@pytest.mark.parametrize(
    "setting", [{}, {"CODETTA_CACHE": "~/kept"}, {"XDG_CACHE_HOME": "~/.cache"}, {"XDG_CACHE_HOME": "relative"}]
)
def test_a_user_without_a_home_gets_no_folder(setting, tmp_path, monkeypatch):
    pwd = pytest.importorskip("pwd")
    for name in ("HOME", "CODETTA_CACHE", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    for name, value in setting.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    monkeypatch.chdir(tmp_path)
    cache.store_checked("entry", cache.Spec())
    assert (cache.load_checked("entry"), os.listdir()) == (None, [])


def test_a_tilde_is_the_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("CODETTA_CACHE", "~/kept")
    cache.store_checked("entry", cache.Spec())
    assert (tmp_path / "kept/checked/entry").exists()
    (tmp_path / "x.yaml").write_text(DEFINITION)
    assert codetta.open(b"\7", "acme/x", "~/x.yaml")["/a"] == 7
    monkeypatch.setenv("CODETTA_PATH", "~/x.yaml")
    assert codetta.open(b"\7", "acme/x")["/a"] == 7


def test_bundled_definitions_are_parsed_again_by_a_changed_parser(tmp_path):
    engine = shutil.copytree(Path(codetta.__file__).parent, tmp_path / "codetta")
    env = os.environ | {"PYTHONPATH": str(tmp_path), "CODETTA_CACHE": str(tmp_path / "cache")}
    script = "import sys, codetta.catalogue.registry as r; r.registry(); print('yaml' in sys.modules)"

    def parses():
        return subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True).stdout

    assert [parses(), parses()] == ["True\n", "False\n"]
    with (engine / "documents/yaml_parser.py").open("a") as parser:
        parser.write("\nCHANGED = True\n")
    assert [parses(), parses()] == ["True\n", "False\n"]
