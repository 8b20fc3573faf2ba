"""Writes definitions as YAML, and puts the folder of a class in place as a whole."""

import os
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import yaml

from codetta.errors import CodettaError
from codetta.output import whole_folder

_NOTICE = (
    "# Translated from a CODA definition by `codetta import-codadef`, which replaces this folder when run again.\n"
)
_ONE_LINE = 84  # characters of keys and values up to which a field takes a single line


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _mapping(dumper: Any, mapping: dict[str, Any]) -> Any:
    flat = not any(isinstance(value, dict | list) for value in mapping.values())
    is_field = bool(mapping.keys() & {"type", "value", "unreadable", ""})
    short = sum(len(f"{key}: {value}, ") for key, value in mapping.items()) <= _ONE_LINE
    return dumper.represent_mapping("tag:yaml.org,2002:map", mapping.items(), flow_style=flat and is_field and short)


def _text(dumper: Any, text: str) -> Any:
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style=None if text.isprintable() else '"')


_Dumper.add_representer(dict, _mapping)
_Dumper.add_representer(str, _text)
# Text that only YAML 1.2 takes for a number needs quotes too.
_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"([-+]?[0-9.]+([eE][-+]?[0-9]+)?|0o[0-7]+)$"), list("-+0123456789.")
)


def as_yaml(document: dict[str, Any]) -> str:
    return _NOTICE + str(yaml.dump(document, Dumper=_Dumper, width=110, allow_unicode=True))


def write(files: dict[str, str], folder: Path) -> None:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


def install(classes: dict[str, dict[str, str]], folder: Path) -> None:
    """Put the files of each class in a folder of its name, which appears once all are written."""
    for name in classes:
        _refuse_to_replace(folder / name)
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        for name, files in classes.items():
            write(files, stack.enter_context(whole_folder(folder / name, replace=True)))


def _refuse_to_replace(target: Path) -> None:
    """Only what an earlier import wrote may be replaced."""
    if not os.path.lexists(target):
        return
    files = [target] if target.is_symlink() or not target.is_dir() else target.rglob("*")
    for file in files:
        if file.is_symlink() or not (file.is_dir() or _is_ours(file)):
            raise CodettaError(f"{file} is not from an import, and would be lost; move it, or choose another folder")


def _is_ours(file: Path) -> bool:
    if file.suffix != ".yaml" or not file.is_file():
        return False
    with file.open(encoding="utf-8", errors="replace") as stream:
        return stream.read(len(_NOTICE)) == _NOTICE
