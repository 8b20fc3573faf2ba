"""HTTP and HTTPS. fsspec's own reading does not tell which bytes of which version came, so its session is used."""

import base64
import contextlib
import errno
import re
from collections.abc import Iterator
from email.utils import mktime_tz, parsedate_tz
from functools import partial
from html.parser import HTMLParser
from http.client import responses
from string import punctuation
from typing import Any
from urllib.parse import quote, unquote, urljoin, urlsplit

from codetta.extras import need
from codetta.source.remote.locations import Location
from codetta.source.remote.stores import RefusalError, Reply, Status, Store, a_folder, denied, missing

_PASSING = 408, 425, 429
_LONGEST_PAGE = 2**28


class HttpStore(Store):
    at_once = 8

    @contextlib.contextmanager
    def _asked(self, location: Location, headers: dict[str, str]) -> Iterator[tuple[Any, Any]]:
        """The response, and the way to read its body."""
        aiohttp, seconds = need("aiohttp"), location.limits.request_seconds
        system = need("fsspec").filesystem(location.scheme, **location.options)
        wait = partial(need("fsspec.asyn").sync, system.loop)
        options = {"timeout": aiohttp.ClientTimeout(sock_connect=seconds, sock_read=seconds), **system.kwargs}
        headers = {**(options.get("headers") or {}), "Accept-Encoding": "identity", **headers}
        if location.user:
            headers["Authorization"] = f"Basic {base64.b64encode(':'.join(location.login).encode()).decode()}"
        url = system.encode_url(f"{location.scheme}://{location.host}{location.path}")
        if location.query:  # a signature covers its very spelling
            url = type(url)(f"{url}?{quote(location.query, punctuation)}", encoded=True)

        async def ask() -> Any:
            session = await system.set_session()
            return await session.get(url, **options | {"headers": headers, "auto_decompress": False})

        try:
            response = wait(ask)
        except aiohttp.TooManyRedirects:
            raise RefusalError(errno.ELOOP, "the server redirects without end; it may want a login") from None
        except TypeError as error:
            raise RefusalError(errno.EINVAL, f"fsspec's options for it are wrong: {error}") from None
        try:
            _expect_success(response.status)
            yield response, partial(wait, response.content.read)
        finally:
            system.loop.call_soon_threadsafe(response.release)

    @contextlib.contextmanager
    def get(self, location: Location, start: int, stop: int | None) -> Iterator[Reply]:
        if stop is not None:
            with self._asked(location, {"Range": f"bytes={start}-{stop - 1}"}) as (response, read):
                if reply := _reply(location, response, read, stop - start):
                    yield reply
                    return
        with self._asked(location, {}) as (response, read):
            if not (reply := _reply(location, response, read, None)):
                raise OSError(f"the reply has status {response.status}, but does not say which bytes it holds")
            yield reply

    def entries(self, location: Location) -> list[str]:
        page = bytearray()
        with self._asked(location._replace(path=location.path.rstrip("/") + "/"), {}) as (response, read):
            if not _is_page(response):
                raise missing()
            while piece := read(2**20):
                page += piece
                if len(page) > _LONGEST_PAGE:
                    raise RefusalError(errno.EFBIG, f"the page that lists it is longer than {_LONGEST_PAGE:,} bytes")
            base, encoding = urlsplit(str(response.url)), response.headers.get("Content-Encoding", "identity")
        if encoding != "identity":
            raise RefusalError(errno.EIO, f"the page that lists it comes with Content-Encoding {encoding}")
        links, names = _Links(), {}
        links.feed(page.decode(errors="replace"))
        for link in links.found:
            with contextlib.suppress(ValueError):
                target = urlsplit(urljoin(base.geturl(), link))
                folder, _, name = target.path.rstrip("/").rpartition("/")
                if (target.netloc, unquote(folder)) == (base.netloc, unquote(base.path).rstrip("/")) and name:
                    names[unquote(name)] = name + "/" * target.path.endswith("/")
        return list(names.values())


def _expect_success(status: int) -> None:
    answer = f"HTTP {status} {responses.get(status, '')}".strip()
    if status in (404, 410):
        raise missing(f"there is no such file ({answer})")
    if status in (401, 403, 407):
        raise denied(answer, login=status != 403)
    if status in _PASSING or status >= 500:
        raise OSError(answer)
    if status not in (200, 203, 206, 416):
        raise RefusalError(errno.EIO, f"the server answers {answer}")


def _is_page(response: Any) -> bool:
    return "html" in response.headers.get("Content-Type", "html")


def _reply(location: Location, response: Any, read: Any, asked: int | None) -> Reply | None:
    """None if it is unclear which bytes these are, so that it is best to ask for all."""
    headers, length = response.headers, response.content_length
    if _is_page(response) and response.url.path == unquote(location.path).rstrip("/") + "/":
        raise a_folder()
    if headers.get("Content-Encoding", "identity").lower() not in ("identity", "gzip", "x-gzip", "aws-chunked", ""):
        raise RefusalError(errno.EIO, f"it comes with Content-Encoding {headers['Content-Encoding']}")
    part = re.fullmatch(r"bytes[ =](\d+)-(\d+)/(\d+)", headers.get("Content-Range", "").strip())
    if part and response.status != 416:
        start, stop, size = int(part[1]), int(part[2]) + 1, int(part[3])
        if not start < stop <= size or length not in (None, stop - start):
            raise OSError("the reply's length contradicts its range")
        return Reply(_status(headers, size), start, stop, read)
    if response.status in (206, 416) or (asked is not None and (length == asked or "Content-Range" in headers)):
        return None
    framed = length is not None or "chunked" in headers.get("Transfer-Encoding", "").lower()
    return Reply(_status(headers, length), 0, length, read, framed)


def _status(headers: Any, size: int | None) -> Status:
    tag, modified = headers.get("ETag", ""), _seconds(headers.get("Last-Modified", ""))
    # Times have whole seconds, and many servers make their tags from them.
    young = modified and abs(_seconds(headers.get("Date", "")) - modified) < 2
    return Status(size, modified, tag, steady=bool(tag or modified) and not young)


def _seconds(date: str) -> float:
    parts = parsedate_tz(date)
    return mktime_tz(parts) if parts else 0


class _Links(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.found += [value for key, value in attrs if (tag, key) == ("a", "href") and value]
