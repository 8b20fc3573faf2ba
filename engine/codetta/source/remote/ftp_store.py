"""FTP. fsspec learns of a file by listing its whole folder, and misreads links and many listings, so those are ours."""

import calendar
import contextlib
import errno
import ftplib
import os
import threading
import time
from collections.abc import Iterator
from functools import lru_cache
from typing import Any
from urllib.parse import urlsplit

from codetta.extras import need
from codetta.source.remote.stores import NoRangesError, PermanentError, Status, Store, denied

_NOT_IMPLEMENTED = "500", "501", "502", "504"


class _FileSystem(need("fsspec").get_filesystem_class("ftp")):  # type: ignore[misc]
    def info(self, path: str, **_: Any) -> dict[str, Any]:
        self.ftp.voidcmd("TYPE I")
        size, modified = _answer(self.ftp, f"SIZE {path}"), _answer(self.ftp, f"MDTM {path}")
        return {"name": path, "type": "file", "size": int(size) if size else None, "modify": modified}


class _Connection:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.system: Any = None


@lru_cache(maxsize=16)
def _connection(*server: object) -> _Connection:
    """One for each server, since servers allow few."""
    return _Connection()


class FtpStore(Store):
    is_there = False  # code 550 stands both for a missing file and for one that may not be read

    @contextlib.contextmanager
    def system(self) -> Iterator[tuple[Any, str]]:
        url, address = self.location, urlsplit(f"//{self.location.host}")
        given = need("fsspec.config").apply_config(_FileSystem, dict(url.options))
        options = {"timeout": url.limits.request_seconds, **given, "host": address.hostname}
        options |= {"port": address.port} if address.port else {}
        options |= dict(zip(("username", "password"), url.login, strict=True)) if url.user else {}
        with (connection := _connection(os.getpid(), repr(options))).lock:
            try:
                connection.system = connection.system or _FileSystem(**options)
                yield connection.system, url.path.rstrip("/") or "/"
            except ftplib.error_perm as error:
                if str(error).startswith(_NOT_IMPLEMENTED):
                    raise NoRangesError(str(error)) from None
                if (is_of_file := str(error).startswith("55")) and not self.is_there:
                    raise PermanentError(errno.ENOENT, f"there is no such file ({error})") from None
                raise denied(str(error), login=not is_of_file) from None
            except BaseException:
                connection.system = None  # replies may be out of step
                raise

    def described(self, info: dict[str, Any]) -> Status:
        stamp, self.is_there = info["modify"], info["size"] is not None
        modified = calendar.timegm(time.strptime(stamp[:14], "%Y%m%d%H%M%S")) if stamp else 0
        is_versioned = bool(stamp) and abs(time.time() - modified) > 2  # times have whole seconds
        return Status(info["size"], modified, stamp, is_versioned)

    def entries(self) -> list[str]:
        with self.system() as (system, path):
            try:
                kinds = {name: facts.get("type", "").lower() for name, facts in system.ftp.mlsd(path)}
            except ftplib.error_perm as error:
                if not str(error).startswith(_NOT_IMPLEMENTED):
                    raise
                system.ftp.cwd(path)  # a file would list itself
                kinds = dict.fromkeys(system.ftp.nlst(), "")
            names = {name.rpartition("/")[2]: kind for name, kind in kinds.items() if kind not in ("cdir", "pdir")}
            return [
                name
                + "/" * (kind == "dir" or (kind != "file" and _is_folder(system.ftp, f"{path.rstrip('/')}/{name}")))
                for name, kind in names.items()
            ]


def _is_folder(ftp: ftplib.FTP, path: str) -> bool:
    try:
        ftp.cwd(path)
    except ftplib.error_perm:
        return False
    return True


def _answer(ftp: ftplib.FTP, command: str) -> str:
    """Empty from a server that lacks the command."""
    try:
        answer = ftp.sendcmd(command)
    except ftplib.error_perm as error:
        if str(error).startswith(_NOT_IMPLEMENTED):
            return ""
        raise
    if not answer.startswith("213"):
        raise ftplib.error_reply(answer)
    return answer[4:].strip()
