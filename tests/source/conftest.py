"""Servers on loopback. Each serves the folder `www`, and no client is aimed anywhere else."""

import os

import pytest

from codetta.source.remote import transfers
from tools.benchmarks.servers import ftp_server, web_server


@pytest.fixture
def www(tmp_path, monkeypatch):
    monkeypatch.setattr(transfers, "_FIRST_PAUSE", 0)
    (folder := tmp_path / "www").mkdir()
    return folder


@pytest.fixture
def put(www):
    """`put(name, data)` writes a file that was last changed long ago, at the second `time`."""

    def put(name, data, time=10**9):
        (path := www / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        os.utime(path, (time, time))

    return put


@pytest.fixture
def web(www):
    with web_server(www) as server:
        yield server


@pytest.fixture
def ftp(www):
    """The URL with and without its credentials, and the server's class of connections."""
    with ftp_server(www, "anna", "s3cr@t/1") as (port, handler):
        yield f"ftp://anna:s3cr%40t%2F1@127.0.0.1:{port}", f"ftp://127.0.0.1:{port}", handler


@pytest.fixture
def s3_at(monkeypatch):
    """`s3_at(endpoint)` gives the options for it. The environment has them too, and none of the user's."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)

    def s3_at(endpoint):
        settings = {"ENDPOINT_URL": endpoint, "ACCESS_KEY_ID": "dummy", "SECRET_ACCESS_KEY": "dummy-secret"}
        settings |= {"EC2_METADATA_DISABLED": "true", "CONFIG_FILE": os.devnull, "SHARED_CREDENTIALS_FILE": os.devnull}
        for name, value in settings.items():
            monkeypatch.setenv(f"AWS_{name}", value)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        return {"endpoint_url": endpoint, "key": "dummy", "secret": "dummy-secret"}

    return s3_at
