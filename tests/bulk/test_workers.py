"""Other processes, and a real Dask cluster on loopback, give the bytes of one process."""

import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import Future
from pathlib import Path

import pytest
from corpora import DIALECTS, MODEL, dialect, in_a_process, sample, use_small_batches

from evotorch_nlp.bulk import output, pools


@pytest.fixture
def cli(command_line, monkeypatch):
    use_small_batches(monkeypatch)
    shutil.copy(MODEL, "model")
    Path("in").write_text(sample("text", 600), "utf-8")
    return command_line


def after_batches(monkeypatch, count, action):
    real, calls = output._Resumable.write, iter(range(10**6))

    def write(self, data, progress):
        if next(calls) == count:
            action()
        real(self, data, progress)

    monkeypatch.setattr(output._Resumable, "write", write)


@pytest.mark.parametrize(
    "command", ["tag in --model model --to conllu", "chunk in --to jsonl", "parse in"]
)
def test_two_workers(cli, command):
    assert cli(f"{command} --workers 2").out == cli(command).out


def test_two_workers_read_every_dialect(cli):
    for name in DIALECTS:
        Path(name).write_text(dialect(name, 60), "utf-8")
    command = f"tag {' '.join(DIALECTS)} --model model --to vertical"
    assert cli(f"{command} --workers 2").out == cli(command).out


def test_a_workers_error_comes_in_its_turn(cli):
    lines = sample("tagged").splitlines(keepends=True)
    text = "".join([*lines[:100], "bare\n", *lines[100:200], "bare\n"])
    command = "tag in --from tagged --to tokens"
    out, err = cli(f"{command} --workers 2", text, status=1)
    assert "in, line 101" in err and out and (out, err) == cli(command, status=1)


def test_a_killed_worker_is_named_and_the_run_resumes(cli, monkeypatch):
    children, start = [], subprocess.Popen
    with monkeypatch.context() as patch:
        patch.setattr(
            subprocess, "Popen", lambda *a, **k: children.append(start(*a, **k)) or children[-1]
        )
        after_batches(patch, 2, lambda: [child.kill() for child in children])
        assert "a worker ended" in cli("tag in --to tokens -o out --workers 2", status=1).err
    cli("tag in --to tokens -o out --resume")
    assert Path("out").read_text("utf-8") == cli("tag in --to tokens").out


def test_work_in_flight_is_bounded():
    class Slow(Future):
        def done(self):
            return False

    def submit(item):
        submitted.append(item)
        future = Slow()
        future.set_result(item)
        return future

    submitted = []
    for result in pools.in_order(submit, range(50), lambda: 4):
        assert len(submitted) == min(result + 4, 50)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, its client, and two workers that cannot see the input's folder."""
    distributed = pytest.importorskip("distributed")
    (tmp_path / "far").mkdir()
    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address=None, processes=True
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        workers = [
            subprocess.Popen(command, cwd=tmp_path / "far", stderr=subprocess.DEVNULL)
            for _ in range(2)
        ]
        try:
            client.wait_for_workers(2, timeout=120)
            yield local.scheduler_address, client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_clusters_workers_write_a_folder(cli, cluster):
    shutil.copy("in", "other")
    cli(f"annotate in other --model model -o out/ --scheduler {cluster[0]}")
    assert Path("out/other.conllu").read_text() == cli("annotate other --model model").out


def test_a_cluster_that_loses_a_worker(cli, cluster, monkeypatch):
    address, client, workers = cluster
    command = "tag in --model model --to conllu"
    expected = cli(command).out
    assert cli(f"{command} --scheduler {address}").out == expected
    after_batches(monkeypatch, 5, workers[0].kill)
    cli(f"{command} -o out --scheduler {address}")
    assert Path("out").read_text("utf-8") == expected
    deadline = time.monotonic() + 60
    while len(client.nthreads()) > 1 and time.monotonic() < deadline:
        time.sleep(0.1)
    (plugins,) = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
    assert not any("evotorch" in name for name in plugins)


def test_a_killed_client_leaves_nothing_on_the_cluster(cli, cluster):
    address, client, _ = cluster

    def ours():
        held = client.run_on_scheduler(
            lambda dask_scheduler: [*dask_scheduler.plugins, *dask_scheduler.worker_plugins]
        )
        for names in client.run(lambda dask_worker: list(dask_worker.plugins)).values():
            held += names
        return [name for name in held if "evotorch" in name]

    wait = "output._Resumable.write = lambda *_: (print(flush=True), sys.stdin.read())"
    command = in_a_process(f"tag in --to tokens -o out --scheduler {address}", wait)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        before = ours()
        child.kill()
    assert len(before) == 4
    deadline = time.monotonic() + 60
    while ours() and time.monotonic() < deadline:
        time.sleep(0.1)
    assert ours() == []


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_does_not_answer(cli, monkeypatch, listens):
    pytest.importorskip("distributed")
    monkeypatch.setattr("evotorch_nlp.bulk.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        if listens:
            own.listen()
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        err = cli(f"tag in --model model -o out --scheduler {address}", status=1).err
    assert f"{address} does not answer" in err and len(err.splitlines()) == 1
    assert sorted(os.listdir()) == ["in", "model"]
