"""FTP, over the connection that fsspec makes. Its own reading takes a transfer that broke off for a whole one."""

import calendar
import contextlib
import ftplib
import threading
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from codetta.extras import need
from codetta.source.ranges import changed
from codetta.source.remote.locations import Location
from codetta.source.remote.stores import Reply, Status, Store, a_folder, denied, missing

_NOT_IMPLEMENTED = "500", "501", "502", "504"


class FtpStore(Store):
    """One connection, since servers allow few."""

    def __init__(self, server: Location) -> None:
        super().__init__(server)
        self._lock = threading.Lock()
        self._system: Any = None
        self._resumes = False

    @contextlib.contextmanager
    def _connected(self) -> Iterator[ftplib.FTP]:
        with self._lock:
            try:
                yield (self._system or self._connect()).ftp
            except ftplib.error_perm as error:
                absent = str(error).startswith("55")
                raise (
                    missing(f"there is no such file ({error})") if absent else denied(str(error), login=True)
                ) from None
            except BaseException:
                if self._system:  # replies may be out of step
                    self._system.ftp.close()
                self._system = None
                raise

    def _connect(self) -> Any:
        server, fsspec = self.server, need("fsspec")
        address, kind = urlsplit(f"//{server.host}"), fsspec.get_filesystem_class("ftp")
        options = {"timeout": server.limits.request_seconds} | fsspec.config.apply_config(kind, dict(server.options))
        options |= {"host": address.hostname, "skip_instance_cache": True}
        options |= {"port": address.port} if address.port else {}
        options |= dict(zip(("username", "password"), server.login, strict=True)) if server.user else {}
        self._system = kind(**options)
        self._system.ftp.voidcmd("TYPE I")
        self._resumes = _optional(self._system.ftp, "REST 0") is not None
        return self._system

    @contextlib.contextmanager
    def get(self, location: Location, start: int, stop: int | None) -> Iterator[Reply]:
        if location.path.endswith("/") or not location.path:
            raise a_folder()
        with self._connected() as ftp:
            status = _status(ftp, location.path)
            if not self._resumes or status.size is None or stop is None:
                start, stop = 0, status.size
            else:
                start, stop = min(start, status.size), min(stop, status.size)
            ended = False
            try:
                connection = ftp.transfercmd(f"RETR {location.path}", start or None)
            except ftplib.error_perm as error:
                raise error if status.size is None else denied(str(error)) from None

            def read(size: int) -> bytes:
                nonlocal ended
                data = connection.recv(size)
                ended = not data
                return data

            with connection:
                yield Reply(status, start, stop, read)
            try:
                ftp.voidresp()
            except ftplib.Error:
                if ended:  # else we broke it off ourselves, which is the only way to ask for a part
                    raise
            if not _status(ftp, location.path).matches(status):
                raise changed(repr(location))

    def entries(self, location: Location) -> list[str]:
        path = location.path.rstrip("/") or "/"
        with self._connected() as ftp:
            try:
                kinds = {name: facts.get("type", "").lower() for name, facts in ftp.mlsd(path)}
            except ftplib.error_perm as error:
                if not str(error).startswith(_NOT_IMPLEMENTED):
                    raise
                ftp.cwd(path)  # a file would list itself
                kinds = dict.fromkeys(ftp.nlst(), "")
            finally:
                ftp.voidcmd("TYPE I")
            names = {name.rpartition("/")[2]: kind for name, kind in kinds.items() if kind not in ("cdir", "pdir")}
            return [
                name + "/" * (kind == "dir" or (kind != "file" and _is_folder(ftp, f"{path.rstrip('/')}/{name}")))
                for name, kind in names.items()
            ]


def _is_folder(ftp: ftplib.FTP, path: str) -> bool:
    try:
        ftp.cwd(path)
    except ftplib.error_perm:
        return False
    return True


def _optional(ftp: ftplib.FTP, command: str) -> str | None:
    """The text of the answer, or None from a server that lacks the command."""
    try:
        answer = ftp.sendcmd(command)
    except ftplib.error_perm as error:
        if str(error).startswith(_NOT_IMPLEMENTED):
            return None
        raise
    if not answer.startswith(("213", "350")):
        raise ftplib.error_reply(answer)
    return answer[4:].strip()


def _status(ftp: ftplib.FTP, path: str) -> Status:
    size, stamp = _optional(ftp, f"SIZE {path}"), _optional(ftp, f"MDTM {path}")
    modified = calendar.timegm(time.strptime(stamp[:14], "%Y%m%d%H%M%S")) if stamp else 0
    steady = bool(stamp) and abs(time.time() - modified) > 2  # times have whole seconds
    return Status(None if size is None else int(size), modified, stamp or "", steady)
