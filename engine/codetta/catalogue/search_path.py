"""Finds the files that hold definitions: the given ones, `CODETTA_PATH`, plug-ins and the bundled ones."""

import os
import stat
import sys
import time
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from typing import Literal, NamedTuple

import codetta_formats
from codetta.errors import DefinitionError
from codetta.home import from_home, is_url, was_url

GROUP = "codetta.formats"
BUNDLED = os.path.realpath(os.path.dirname(codetta_formats.__file__))
# "named" was given as a file and "given" lies in a folder that was; "ambient" is from CODETTA_PATH or a plug-in.
Origin = Literal["bundled", "named", "given", "ambient"]
_JUST_NOW = 2 * 10**9  # nanoseconds; a file this young may change again without its time changing


class Found(NamedTuple):
    file: str
    origin: Origin
    root: str = ""  # the file or folder that was searched
    stamp: tuple[int, ...] = ()  # differs once the file has changed
    problem: str = ""


def third_party_files(given: Iterable[str | os.PathLike[str]]) -> tuple[Found, ...]:
    """All definition files but the bundled ones, in the order of search, each once."""
    found: list[Found] = []
    for path in map(from_home, map(os.fsdecode, given)):
        if is_url(path) or was_url(path):  # it is not repeated, since it may hold a password
            raise DefinitionError("a definition cannot be a URL; download it, and name the copy")
        if not os.path.exists(path):
            raise DefinitionError("there is no such definition file or folder", path)
        found += _below(path, "given" if os.path.isdir(path) else "named")
    for path in map(from_home, filter(None, os.environ.get("CODETTA_PATH", "").split(os.pathsep))):
        if os.path.exists(path):
            found += _below(path, "ambient")
        else:
            found.append(Found(path, "ambient", problem="CODETTA_PATH names this, but it does not exist"))
    for plugin in _plugins(tuple(sys.path)):
        found += [plugin] if plugin.problem else _below(plugin.file, "ambient")
    return _each_once(tuple(found))


@lru_cache(maxsize=8)  # a link that leads elsewhere has another stamp
def _each_once(found: tuple[Found, ...]) -> tuple[Found, ...]:
    unique: dict[str, Found] = {}
    real_folder = cache(os.path.realpath)  # resolving each of hundreds of files would double the time
    for each in found:
        folder, name = os.path.split(each.file)
        linked = os.path.islink(each.file)
        unique.setdefault(os.path.realpath(each.file) if linked else os.path.join(real_folder(folder), name), each)
    return tuple(each for real, each in unique.items() if not real.startswith(BUNDLED + os.sep))


def yaml_files(path: str) -> Iterator[str]:
    if not os.path.isdir(path):
        yield path
        return
    for folder, folders, files in os.walk(path):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__pycache__")))
        for name in sorted(files):
            if name.lower().endswith((".yaml", ".yml")) and not name.startswith("."):
                yield os.path.join(folder, name)


def _below(path: str, origin: Origin) -> Iterator[Found]:
    for file in yaml_files(path):
        try:
            status = os.stat(file)
            stamp: tuple[int, ...] = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            if not stat.S_ISREG(status.st_mode):
                if origin != "named":
                    continue  # opening a pipe would wait for ever
                stamp += (time.time_ns(),)  # a pipe can be read only once
            elif time.time_ns() - status.st_ctime_ns < _JUST_NOW:
                with open(file, "rb") as young:
                    stamp += (hash(young.read(min(status.st_size, 2**24))),)
            yield Found(file, origin, path, stamp)
        except OSError as error:
            yield Found(file, origin, path, problem=str(error.strerror))


@lru_cache(maxsize=4)
def _plugins(search_path: tuple[str, ...]) -> list[Found]:
    """The folder of each package that an entry point names. The package is located, not run."""
    if not any(map(_mentions_group, search_path)):
        return []  # importlib.metadata takes longer to load than all of codetta
    from importlib.metadata import entry_points
    from importlib.util import find_spec

    plugins = []
    for entry in entry_points(group=GROUP):
        try:
            spec = find_spec(entry.module)
            if spec is None:
                raise ModuleNotFoundError(f"there is no package {entry.module}")
            folders = spec.submodule_search_locations
            if entry.attr:
                folders = [os.fspath(entry.load())]
            elif not folders:
                raise ImportError(f"{entry.module} is a module; name a package with YAML files in it")
            plugins += [Found(folder, "ambient") for folder in folders]
        except (Exception, SystemExit) as error:
            plugins.append(Found(f"the plug-in {entry.name} = {entry.value}", "ambient", problem=repr(error)))
    return plugins


def _mentions_group(folder: str) -> bool:
    try:
        names = os.listdir(folder or ".")
    except OSError:
        return os.path.isfile(folder)  # a zip archive, which only importlib can search
    for name in names:
        path = f"{folder or '.'}/{name}/entry_points.txt"  # most have none, and to ask is cheaper than to fail
        if name.endswith((".dist-info", ".egg-info")) and os.access(path, os.F_OK):
            try:
                with open(path, "rb", buffering=0) as file:
                    if GROUP.encode() in file.read():
                        return True
            except OSError:
                continue
    return False
