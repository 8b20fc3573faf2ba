"""HTTP and HTTPS. fsspec takes any reply for the bytes that were asked for, so hooks of aiohttp check each one."""

import base64
import contextlib
import errno
import io
import re
import time
from collections.abc import Callable, Mapping
from email.utils import mktime_tz, parsedate_tz
from html.parser import HTMLParser
from string import punctuation
from typing import Any, TypeVar
from urllib.parse import quote, unquote, urljoin, urlsplit

from codetta.extras import need
from codetta.source.ranges import changed
from codetta.source.remote.stores import NoRangesError, PermanentError, Sink, SinkFullError, Status, Store, denied

T = TypeVar("T")
_LONGEST_PAGE = 2**28


class BusyError(OSError):
    """A failure that may pass. `retry_after` is the pause that the server asks for, in seconds."""

    retry_after = 0.0


class HttpStore(Store):
    threads, checks_replies = 8, True

    def _get(self, sink: Sink, examine: Callable[[Any], T], span: tuple[int, int] | None = None, path: str = "") -> T:
        """One request. `examine` gets the response before its body is read."""
        aiohttp, fsspec, url = need("aiohttp"), need("fsspec"), self.location
        kind, seconds = fsspec.get_filesystem_class(url.scheme), url.limits.request_seconds
        options = fsspec.config.apply_config(kind, dict(url.options))
        client = {"requote_redirect_url": False, **(options.get("client_kwargs") or {})}  # a signature covers spelling
        headers = need("multidict").CIMultiDict(client.pop("headers", None) or {})
        headers.update(options.pop("headers", None) or {})
        headers["Accept-Encoding"], login = "identity", headers.pop("Authorization", None)
        if url.user:
            login = f"Basic {base64.b64encode(':'.join(url.login).encode()).decode()}"
        if span:
            headers["Range"] = f"bytes={span[0]}-{span[1] - 1}"
        make_url, results = need("yarl").URL, []
        target = make_url(f"{url.scheme}://{url.host}{path or url.path}", encoded=bool(options.get("encoded")))

        async def prepare(request: Any, send: Any) -> Any:
            """This runs for each redirect too, and after aiohttp has looked in .netrc."""
            request.url = make_url(quote(str(request.url), punctuation), encoded=True)
            if login and str(request.url.origin()) == str(target.origin()):
                request.headers["Authorization"] = login
            return await send(request)

        async def check(response: Any) -> None:
            try:
                expect_success(response.status, response.reason, response.headers)
                results.append(examine(response))
            except Exception:
                response.release()
                raise

        timeout = aiohttp.ClientTimeout(sock_connect=seconds, sock_read=seconds)
        hooks = {"middlewares": (*client.get("middlewares", ()), prepare), "raise_for_status": check}
        try:
            system = kind(**{"timeout": timeout, **options, "client_kwargs": client, "encoded": True})
            with contextlib.suppress(SinkFullError):
                whole = f"{target}?{url.query}" if url.query else str(target)
                system.get_file(whole, sink, headers=headers, auto_decompress=False, **hooks)
        except aiohttp.TooManyRedirects:
            raise PermanentError(errno.ELOOP, "the server redirects without end; it may want a login") from None
        except TypeError as error:
            raise PermanentError(errno.EINVAL, f"fsspec's options for it are wrong: {error}") from None
        return results[0]

    def _part(self, start: int, stop: int, expected: Status | None = None, ranged: bool = True) -> tuple[Status, bytes]:
        def examine(response: Any) -> tuple[Status, int | None]:
            status, first, end = self._described(response, stop - start if ranged else None, expected)
            if first != start:
                raise OSError(f"the reply does not start at byte {start:,}") if first else NoRangesError
            return status, end

        status, end = self._get(Sink(kept := io.BytesIO(), stop - start), examine, (start, stop) if ranged else None)
        if end is not None and start + kept.tell() < min(end, stop):
            raise OSError(f"the reply broke off at byte {start + kept.tell():,}")
        return status, kept.getvalue()[: min(end or stop, stop) - start]

    def _described(self, response: Any, asked: int | None, expected: Status | None) -> tuple[Status, int, int | None]:
        """The file that a reply is from, and the range of it that the reply holds."""
        headers, length = response.headers, response.content_length
        if _is_page(response) and response.url.path == unquote(self.location.path).rstrip("/") + "/":
            raise IsADirectoryError
        if headers.get("Content-Encoding", "identity").lower() not in ("identity", "gzip", "x-gzip", "aws-chunked", ""):
            raise PermanentError(errno.EIO, f"it comes with Content-Encoding {headers['Content-Encoding']}")
        start, stop, size = 0, length, length
        if part := re.fullmatch(r"bytes[ =](\d+)-(\d+)/(\d+)", headers.get("Content-Range", "").strip()):
            start, stop, size = int(part[1]), int(part[2]) + 1, int(part[3])
            if not start < stop <= size or length not in (None, stop - start):
                raise OSError("the reply's length contradicts its range")
        elif response.status in (206, 416) or (asked is not None and (length == asked or "Content-Range" in headers)):
            raise NoRangesError("the reply does not say which bytes it holds")
        tag, modified = headers.get("ETag", ""), _seconds(headers.get("Last-Modified", ""))
        # Times have whole seconds, and many servers make their tags from them. A weak tag may outlast a change.
        is_vague = tag.startswith("W/") or (modified and abs(_seconds(headers.get("Date", "")) - modified) < 2)
        is_framed = size is not None or "chunked" in headers.get("Transfer-Encoding", "").lower()
        status = Status(size, modified, tag, bool(tag or modified) and not is_vague, is_framed)
        if expected and not expected.matches(status._replace(size=expected.size) if size is None else status):
            raise changed("")
        return status, start, stop

    def status(self) -> Status:
        """fsspec's `info` reports any failure as a missing file."""
        return self.first_bytes(1)[0]

    def first_bytes(self, size: int) -> tuple[Status, bytes]:
        try:
            return self._part(0, size)
        except NoRangesError:
            return self._part(0, size, ranged=False)

    def read(self, status: Status, start: int, stop: int) -> bytes:
        if not (data := self._part(start, stop, status)[1]):
            raise OSError("the reply is empty")
        return data

    def download(self, status: Status, sink: Sink) -> None:
        self._get(sink, lambda response: self._described(response, None, status))

    def entries(self) -> list[str]:
        """fsspec's `ls` appends the links to the query of a signed URL."""

        def address(response: Any) -> str:
            if not _is_page(response):
                raise FileNotFoundError
            if (encoding := response.headers.get("Content-Encoding", "identity")) != "identity":
                raise PermanentError(errno.EIO, f"the page that lists it comes with Content-Encoding {encoding}")
            return str(response.url)

        page, links, names = io.BytesIO(), _Links(), {}
        base = urlsplit(self._get(Sink(page, _LONGEST_PAGE), address, path=self.location.path.rstrip("/") + "/"))
        if page.tell() > _LONGEST_PAGE:
            raise PermanentError(errno.EFBIG, f"the page that lists it is longer than {_LONGEST_PAGE:,} bytes")
        links.feed(page.getvalue().decode(errors="replace"))
        for link in links.found:
            with contextlib.suppress(ValueError):
                target = urlsplit(urljoin(base.geturl(), link))
                folder, _, name = target.path.rstrip("/").rpartition("/")
                if (target.netloc, unquote(folder)) == (base.netloc, unquote(base.path).rstrip("/")) and name:
                    names[unquote(name)] = name + "/" * target.path.endswith("/")
        return list(names.values())


def expect_success(status: int, reason: str, headers: Mapping[str, str] | None) -> None:
    answer, headers = f"HTTP {status} {reason}", headers or {}
    if status in (404, 410):
        raise PermanentError(errno.ENOENT, f"there is no such file ({answer})")
    if status in (401, 403, 407):
        raise denied(answer, login=status != 403)
    if status in (408, 425, 429) or status >= 500:
        busy, asked = BusyError(answer), headers.get("Retry-After", "").strip()
        now = _seconds(headers.get("Date", "")) or time.time()
        busy.retry_after = float(asked) if asked.isdecimal() else _seconds(asked) - now
        raise busy
    if status not in (200, 203, 206, 416):
        raise PermanentError(errno.EIO, f"the server answers {answer}")


def _is_page(response: Any) -> bool:
    return "html" in response.headers.get("Content-Type", "html")


def _seconds(date: str) -> float:
    parts = parsedate_tz(date)
    return mktime_tz(parts) if parts else 0


class _Links(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.found += [value for key, value in attrs if (tag, key) == ("a", "href") and value]
