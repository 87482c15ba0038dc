"""Stores on S3: moto's server, and servers that refuse. All are on loopback."""

import contextlib
import http.server
import os
import re
import socket
import subprocess
import sys
import threading

import fsspec
import pytest
import s3fs
import xarray as xr
from helpers import command, invoke, with_policy
from long_study import started

import fastmaint as fm
from fastmaint.runs import chunks
from fastmaint.storage.folder import Folder

SERVER = """
from moto.server import ThreadedMotoServer
server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
server.start()
print(server.get_host_and_port()[1], flush=True)
input()
"""


@pytest.fixture
def aim(monkeypatch):
    """Points this process and its children at a port, and at nothing else."""

    def at(port):
        keys = {"endpoint_url": f"http://127.0.0.1:{port}", "key": "test", "secret": "test"}
        env = {f"FSSPEC_S3_{name.upper()}": value for name, value in keys.items()}
        env |= {"AWS_EC2_METADATA_DISABLED": "true", "AWS_DEFAULT_REGION": "us-east-1"}
        env |= {"no_proxy": "127.0.0.1", "NO_PROXY": "127.0.0.1", "AWS_MAX_ATTEMPTS": "1"}
        for name, value in env.items():
            monkeypatch.setenv(name, value)
        monkeypatch.setitem(fsspec.config.conf, "s3", keys)

    return at


@pytest.fixture(scope="module")
def port():
    """The server may come from another environment, as it needs newer libraries than we do."""
    python = os.environ.get("FASTMAINT_TEST_MOTO", sys.executable)
    with started(
        "-c", SERVER, command=[python], stdin=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as server:
        yield int(server.stdout.readline())


@pytest.fixture
def s3(aim, port):
    aim(port)
    files = s3fs.S3FileSystem(use_listings_cache=False)
    files.makedirs("bucket", exist_ok=True)
    return files


def test_a_store_on_s3(s3, long_study, tmp_path):
    (study, whole), url = long_study, "s3://bucket/r.zarr"
    run = command("run", study, "--out", url, "--workers", 2)
    assert run.returncode == 0, run.stderr
    s3.rm("bucket/r.zarr/cost_rate/c/1/0/0")
    assert invoke("status", url, "--verify").exit_code == 1
    assert "1 of" in invoke("run", study, "--out", url).stderr
    xr.testing.assert_identical(xr.open_zarr(url).load(), whole)
    # Brackets in a name are no pattern that matches the first store.
    (tmp_path / "small.toml").write_text(invoke("init", "minimal_repair").stdout)
    for each in (study, tmp_path / "small.toml"):
        run = invoke("run", each, "--out", "s3://bucket/[r].zarr", "--overwrite")
        assert run.exit_code == 0, run.stderr
    assert not s3.exists("bucket/[r].zarr/failure_frequency/zarr.json")
    assert invoke("status", url, "--verify").exit_code == 0


def test_parts_of_a_summary_start_at_once(s3, long_study, tmp_path):
    (study := tmp_path / "s.toml").write_text(long_study[0].read_text() + "[summary]")
    with contextlib.ExitStack() as stack:
        arguments = "run", study, "--out", "s3://bucket/parts", "--part"
        for process in [stack.enter_context(started(*arguments, f"{k}/3")) for k in (1, 2, 3)]:
            errors = process.communicate()[1]
            assert process.returncode == 0, errors
    whole = fm.run(study, tmp_path / "whole").load()
    xr.testing.assert_identical(xr.open_zarr("s3://bucket/parts").load(), whole)


def test_commits_are_read_several_at_a_time(s3, monkeypatch):
    monkeypatch.setattr(chunks, "BYTES", 9)
    params = with_policy("minimal_repair") | {"interval": range(1, 25)}
    study = {"model": "minimal_repair", "outputs": ["cost_rate"], "parameters": params}
    fm.run(study, "s3://bucket/many")
    gate, plain = threading.Barrier(8), Folder.read

    def read(self, key, *most):
        if "commits/" in key and key[-1].isdigit():
            gate.wait(30)  # which one reader alone would never pass
        return plain(self, key, *most)

    monkeypatch.setattr(Folder, "read", read)
    assert fm.run(study, "s3://bucket/many").status.size == 24


class Refusing(http.server.BaseHTTPRequestHandler):
    readable = False

    def answer(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        found = (
            (404, "NoSuchKey") if self.readable and self.command != "PUT" else (403, "AccessDenied")
        )
        body = f"<Error><Code>{found[1]}</Code><Message>{found[1]}</Message></Error>".encode()
        self.send_response(found[0])
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body * (self.command != "HEAD"))

    do_GET = do_HEAD = do_PUT = answer
    protocol_version = "HTTP/1.1"

    def log_message(self, *_):
        pass


def refusals(study, url, tmp_path, words):
    for arguments in (
        ("run", study, "--out", url),
        ("status", url),
        ("export", url, tmp_path / "r.nc"),
    ):
        run = invoke(*arguments)
        assert run.exit_code == 2 and url in run.stderr, run.stderr
        assert re.search(f"{words}|there is no fastmaint result", run.stderr)
    with pytest.raises(fm.InputError, match=words):
        fm.run(study, url)


@pytest.mark.parametrize("readable", [False, True])
def test_no_right(readable, aim, long_study, tmp_path):
    handler = type("Handler", (Refusing,), {"readable": readable})
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        aim(server.server_port)
        try:
            refusals(long_study[0], "s3://bucket/r", tmp_path, "AccessDenied|Forbidden")
        finally:
            server.shutdown()


def test_no_bucket(s3, long_study, tmp_path):
    refusals(long_study[0], "s3://absent/r", tmp_path, "bucket does not exist")
    assert not s3.exists("absent")


def test_no_endpoint(aim, long_study, tmp_path, monkeypatch):
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        aim(closed.getsockname()[1])
        refusals(long_study[0], "s3://bucket/r", tmp_path, "Could not connect")
