"""Servers on loopback that count what they send, for the tests and the benchmark of URLs."""

import contextlib
import email.utils
import html
import http.server
import logging
import re
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote


@dataclass
class Answer:
    """What is about to be sent. Without a status, the connection is dropped."""

    status: int | None
    headers: dict[str, str] = field(default_factory=dict)
    body: bytes = b""


class WebServer(http.server.ThreadingHTTPServer):
    """Serves a folder. `meddle` gets each request and its answer, and may change the answer."""

    request_queue_size = 64

    def __init__(self, folder: Path, delay: float = 0) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.delay, self.ranges = folder, delay, True
        self.meddle: Callable[[http.server.BaseHTTPRequestHandler, Answer], object] = lambda *_: None
        self.log: list[tuple[str, int]] = []  # the path of each request, and the bytes of its answer
        self.url = f"http://127.0.0.1:{self.server_port}"

    def handle_error(self, *_: object) -> None:
        """Clients hang up on what they do not need."""

    def take(self) -> tuple[int, int]:
        """The requests and bytes since the last call."""
        log, self.log = self.log, []
        return len(log), sum(size for _, size in log)


class _Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: WebServer

    def log_message(self, *_: object) -> None:
        pass

    def do_GET(self) -> None:
        time.sleep(self.server.delay)
        answer = self._answer()
        answer.headers["Content-Length"] = str(len(answer.body))
        self.server.meddle(self, answer)
        body = b"" if self.command == "HEAD" else answer.body
        self.server.log.append((self.path, len(body)))
        self.close_connection = answer.status is None or answer.headers.get("Content-Length") != str(len(answer.body))
        if answer.status is not None:
            self.send_response(answer.status)
            for header in answer.headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

    do_HEAD = do_GET  # noqa: N815

    def _answer(self) -> Answer:
        name = self.path.partition("?")[0]
        path = self.server.folder / unquote(name).lstrip("/")
        if path.is_dir() and not name.endswith("/"):
            return Answer(301, {"Location": name + "/"})
        if path.is_dir():
            names = ["../", *(each.name + "/" * each.is_dir() for each in path.iterdir())]
            page = "".join(f'<a href="{quote(each)}">{html.escape(each)}</a>' for each in names)
            return Answer(200, {"Content-Type": "text/html"}, f'<a href="?C=N;O=D">Name</a>{page}'.encode())
        if not path.is_file():
            return Answer(404)
        status = path.stat()
        headers = {
            "Content-Type": "application/octet-stream",
            "ETag": f'"{status.st_mtime_ns}"',
            "Last-Modified": email.utils.formatdate(status.st_mtime, usegmt=True),
        }
        if not self.server.ranges or not (asked := re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))):
            return Answer(200, headers, path.read_bytes())
        start, stop = int(asked[1]), min(int(asked[2]) + 1, status.st_size)
        if start >= stop:
            return Answer(416, {"Content-Range": f"bytes */{status.st_size}"})
        with path.open("rb") as file:
            file.seek(start)
            body = file.read(stop - start)
        return Answer(206, headers | {"Content-Range": f"bytes {start}-{stop - 1}/{status.st_size}"}, body)


@contextlib.contextmanager
def web_server(folder: Path, delay: float = 0) -> Iterator[WebServer]:
    with WebServer(folder, delay) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextlib.contextmanager
def ftp_server(folder: Path, user: str, password: str) -> Iterator[tuple[int, Any]]:
    """The port of a pyftpdlib server, and its class of connections, which may be changed."""
    from pyftpdlib.authorizers import DummyAuthorizer
    from pyftpdlib.handlers import FTPHandler
    from pyftpdlib.ioloop import IOLoop
    from pyftpdlib.servers import FTPServer

    handler = type("Handler", (FTPHandler,), {"authorizer": DummyAuthorizer(), "auth_failed_timeout": 0})
    handler.authorizer.add_user(user, password, str(folder))
    logging.getLogger("pyftpdlib").addHandler(logging.NullHandler())  # or it sets up its own, on standard error
    server, stop = FTPServer(("127.0.0.1", 0), handler, ioloop=IOLoop()), threading.Event()

    def serve() -> None:
        while not stop.is_set():
            server.ioloop.loop(0.01, blocking=False)
        server.close_all()

    (thread := threading.Thread(target=serve, daemon=True)).start()
    try:
        yield server.address[1], handler
    finally:
        stop.set()
        thread.join()
