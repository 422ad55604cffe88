"""Folders on a Dask cluster and in S3. Every server here is the test's own, on the loopback address."""

import os
import shutil
import signal
import socket
import subprocess
import threading
import time
import urllib.request
from contextlib import ExitStack, suppress
from pathlib import Path

import fsspec
import pytest
from archived import contents, edf, wfdb_record
from distributed import Client, LocalCluster

import cslearn
from cslearn.cli import cluster

LPC = ("--model", "lpc")
KEYS = {"AWS_ACCESS_KEY_ID": "made-up", "AWS_SECRET_ACCESS_KEY": "made-up-too"}


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [one.getsockname()[1] for one in sockets]


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    """Point this process and its children at a port that only the fixture `s3` serves."""
    (port,), absent = free_ports(1), str(tmp_path_factory.mktemp("aws") / "absent")
    settings = {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}", "AWS_EC2_METADATA_DISABLED": "true", **KEYS}
    settings |= {
        "AWS_CONFIG_FILE": absent,
        "AWS_SHARED_CREDENTIALS_FILE": absent,
        "AWS_DEFAULT_REGION": "us-east-1",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in (settings | {"no_proxy": "127.0.0.1", "NO_PROXY": "127.0.0.1"}).items():
            patch.setenv(name, value)
        yield port


@pytest.fixture(scope="module")
def s3(endpoint, tmp_path_factory):
    if not shutil.which("weed"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("SeaweedFS (weed) is not on the PATH")
    folder = tmp_path_factory.mktemp("seaweed")
    names = [f"{part}.port{kind}" for part in ("master", "volume", "filer") for kind in ("", ".grpc")]
    ports = [f"-{name}={port}" for name, port in zip([*names, "s3.port.grpc"], free_ports(7), strict=True)]
    command = ["weed", "server", "-s3", f"-dir={folder}", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", *ports]
    command += [
        f"-s3.port={endpoint}",
        "-master.telemetry=false",
        "-master.volumeSizeLimitMB=16",
        "-volume.max=32",
    ]
    command += ["-s3.port.iceberg=0", "-master.raftHashicorp"]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as server,
    ):
        try:
            deadline = time.monotonic() + 120
            while not answers(endpoint):
                assert server.poll() is None and time.monotonic() < deadline, (folder / "log").read_text()[
                    -2000:
                ]
                time.sleep(0.2)
            store = fsspec.filesystem(
                "s3", endpoint_url=f"http://127.0.0.1:{endpoint}", skip_instance_cache=True
            )
            store.mkdir("ward")
            yield store
        finally:
            server.kill()


def answers(port):
    with suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{port}/healthz", timeout=2):
        return True
    return False


@pytest.fixture(scope="module")
def workers(endpoint):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0, "silence_logs": 50}
    settings["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as local, Client(local) as client:
        yield client


def test_a_worker_killed_midway_costs_no_file_and_a_rerun_skips_all(run, workers):
    Path("in").mkdir()
    for number in range(16):
        Path(f"in/{number}.edf").write_bytes(edf(50 + number))
    Path("in/bad.edf").write_text("no EDF")
    before, folder, written = workers.run(os.getpid), Path("packed").absolute(), []

    def kill_one():
        while not (found := list(folder.glob("*.csl"))):
            time.sleep(0.002)
        os.kill(next(iter(before.values())), signal.SIGKILL)
        written.append(len(found))

    threading.Thread(target=kill_one, daemon=True).start()
    scheduler = "--scheduler", workers.scheduler.address
    status, output, errors = run("compress", "in", "packed", *LPC, *scheduler)
    assert (status, "1 failed" in output, "bad.edf does not begin" in errors) == (1, True, True)
    assert written[0] < 16 and next(iter(before.values())) not in workers.run(os.getpid).values()
    Path("in/bad.edf").unlink()
    assert "0 done, 0 failed, 16 skipped" in run("compress", "in", "packed", *LPC, *scheduler)[1]
    assert "16 done, 0 failed" in run("verify", "packed", "in", *scheduler)[1]


def test_a_scheduler_that_is_not_there_is_one_line(run, monkeypatch):
    monkeypatch.setattr(cluster, "_TIMEOUT", 0.3)
    wfdb_record("in")
    status, _, errors = run(
        "compress", "in", "packed", *LPC, "--scheduler", f"tcp://127.0.0.1:{free_ports(1)[0]}"
    )
    assert (status, errors.count("\n"), "No Dask scheduler answers" in errors) == (1, 1, True)


def test_an_archive_goes_from_s3_to_s3_and_comes_back(run, workers, s3, monkeypatch):
    monkeypatch.setenv("CSLEARN_THREADS", "1")
    wfdb_record("in/p 1", atr=b"\5\4\0\0", pwave=b"\7\x60\0\0")
    Path("in/night.edf").write_bytes(edf(9))
    s3.pipe({f"ward/in/{name}": data for name, data in contents("in").items()})
    scheduler = "--scheduler", workers.scheduler.address
    command = "compress", "s3://ward/in", "s3://ward/packed/", *LPC, *scheduler
    assert "2 done, 0 failed" in run(*command)[1]
    assert "2 skipped" in run(*command)[1]
    assert run("verify", "s3://ward/packed", "s3://ward/in", *scheduler)[0] == 0
    assert run("verify", "s3://ward/packed", "in")[0] == 0
    assert run("decompress", "s3://ward/packed", "s3://ward/out")[0] == 0
    assert {name: s3.cat(f"ward/out/{name}") for name in contents("in")} == contents("in")
    assert "gives back: night.edf" in run("info", "s3://ward/packed/night.csl")[1]
    with s3.open("ward/packed/night.csl") as file:
        for source in ("s3://ward/packed/night.csl", file):
            assert cslearn.open(source).read(2, 3) == cslearn.read("s3://ward/in/night.edf").cut(2, 3)
    s3.pipe("ward/in/night.edf", edf(8))
    assert run("verify", "s3://ward/packed", "s3://ward/in", *scheduler)[0] == 1
    status, _, errors = run("compress", "s3://ward/absent.edf", "a.csl")
    assert (status, errors.count("\n"), "s3://ward/absent.edf does not exist" in errors) == (1, 1, True)
