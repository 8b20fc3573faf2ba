"""S3, through the client of s3fs. Each reply names the version that it is from."""

import contextlib
import errno
import re
from collections.abc import Iterator
from functools import partial
from typing import Any
from urllib.parse import parse_qs

from codetta.extras import need
from codetta.source.remote.locations import Location
from codetta.source.remote.stores import RefusalError, Reply, Status, Store, a_folder, denied, missing


class S3Store(Store):
    at_once = 8

    @contextlib.contextmanager
    def _system(self, location: Location) -> Iterator[Any]:
        kind, seconds = need("s3fs").S3FileSystem, location.limits.request_seconds
        options = need("fsspec.config").apply_config(kind, dict(location.options))
        if location.user:
            options["key"], options["secret"] = location.login
        # Attempts are counted in one place. With options of its own, this instance is shared with no other user.
        ours = {"connect_timeout": seconds, "read_timeout": seconds, "retries": {"total_max_attempts": 1}}
        system = kind(**options | {"config_kwargs": ours | (options.get("config_kwargs") or {})})
        system.retries = 1
        faults = need("botocore.exceptions")
        try:
            yield system
        except FileNotFoundError:
            raise missing() from None
        except (faults.NoCredentialsError, faults.PartialCredentialsError):
            raise denied("none were found; a public bucket needs the option anon", login=True) from None
        except PermissionError as error:
            raise denied(str(error)) from None
        except (faults.ParamValidationError, faults.ProfileNotFound, TypeError) as error:
            raise RefusalError(errno.EINVAL, str(error)) from None

    @contextlib.contextmanager
    def get(self, location: Location, start: int, stop: int | None) -> Iterator[Reply]:
        if not (key := location.path[1:]) or key.endswith("/"):
            raise a_folder()
        version = {"VersionId": wanted[0]} if (wanted := parse_qs(location.query).get("versionId")) else {}
        with self._system(location) as system:
            ask = partial(system.call_s3, "get_object", system.kwargs, Bucket=location.host, Key=key)
            ask = partial(ask, **version, **system.req_kw)
            try:
                answer = ask() if stop is None else ask(Range=f"bytes={start}-{stop - 1}")
            except OSError as error:
                if getattr(error.__cause__, "response", {}).get("Error", {}).get("Code") != "InvalidRange":
                    raise
                answer = ask()  # it is empty, or shorter than it was
            body, length = answer["Body"], answer["ContentLength"]
            try:
                part = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", answer.get("ContentRange", ""))
                start, size = (int(part[1]), int(part[2])) if part else (0, length)
                modified = answer["LastModified"].timestamp() if "LastModified" in answer else 0
                status = Status(size, modified, answer.get("ETag", ""), steady="ETag" in answer)
                yield Reply(status, start, start + length, partial(need("fsspec.asyn").sync, system.loop, body.read))
            finally:
                system.loop.call_soon_threadsafe(body.close)

    def entries(self, location: Location) -> list[str]:
        prefix, names, more = (location.path.removesuffix("/") + "/")[1:], list[str](), dict[str, str]()
        with self._system(location) as system:
            while True:
                page = system.call_s3(
                    "list_objects_v2", Bucket=location.host, Prefix=prefix, Delimiter="/", **more, **system.req_kw
                )
                names += [each["Key"] for each in page.get("Contents", [])]
                names += [each["Prefix"] for each in page.get("CommonPrefixes", [])]
                if not page.get("IsTruncated"):
                    break
                more = {"ContinuationToken": page["NextContinuationToken"]}
        if prefix and not names:
            raise missing()
        return [name[len(prefix) :] for name in names if name != prefix]
