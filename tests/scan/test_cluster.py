"""A real scheduler and two worker processes, on the loopback interface."""

import os
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest
from distributed import Client

import ptopk
from tests.cluster import Cluster
from tests.helpers import ADMISSION, cli, shell, spawn

pytestmark = pytest.mark.xdist_group("cluster")

IMPATIENT = (
    "python -c 'import ptopk.scan.dask_client as client, ptopk.cli.process as process; "
    "client._SILENT_SECONDS = 3; client._CONNECT_SECONDS = 1; process.main()'"
)


@pytest.fixture(scope="module")
def cluster():
    with Cluster(workers=2) as running:
        yield running


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--by region",
        "--per-part -l 30",
        "-f parquet",
        "--semantics u-kranks",
        "ranks",
        "--se se -p prob -g part",
        "--margin se --level 90 --by region",
        "shortlist -f arrow",
    ],
)
def test_same_bytes_as_one_local_file(cluster, files, flags):
    whole, many = files
    found = cli(*flags.split(), many, "--scheduler", cluster.address)
    assert (found.code, found.err) == (0, "")
    assert found.raw == cli(*flags.split(), whole).raw


@pytest.mark.parametrize(
    "flags",
    [
        "-k 2 --all",
        "-k 2 --by site --reference none --ascending",
        "-k 3 --semantics u-topk --by site",
        "ranks -k 4 --ties first",
        "league --by site",
        "compare -k 2",
        "check",
    ],
)
def test_wide_draws_in_many_files(cluster, save, tmp_path, flags):
    """More files than one task merges. The scores are distinct, so every sum is exact."""
    random = np.random.default_rng(0)
    scores = {f"t{n}": random.integers(0, 2**20, 600) * 8 + n for n in range(5)}
    draws = pa.table({"site": random.choice(["x", "y", "z"], 600), **scores})
    for number in range(20):
        save(draws.slice(30 * number, 30), f"chains/{number:02}.parquet")
    args = [*flags.split(), "--wide", "t?"]
    found = cli(*args, tmp_path / "chains", "--scheduler", cluster.address, "--explain")
    assert "cluster: 20 tasks" in found.err
    assert found.out == cli(*args, save(draws)).out


def test_long_draws_need_every_row(cluster):
    found = cli(ADMISSION, "--draw", "name", "--scheduler", cluster.address)
    found.assert_error("joint draws", "needs every row", code=2)


def test_the_installed_command_with_a_relative_path(cluster):
    found = spawn(ADMISSION.name, "--scheduler", cluster.address, cwd=ADMISSION.parent)
    assert (found.out, found.err) == (cli(ADMISSION).out, "")


def test_a_large_file_is_split_by_row_groups(cluster, save, relation, monkeypatch, capsys):
    monkeypatch.setattr("ptopk.scan.cluster._SPLIT_BYTES", 1000)
    monkeypatch.setattr("ptopk.scan.cluster._TASK_ROWS", 1000)
    path = save(relation, row_group_size=500)
    found = ptopk.topk(path, ties="first", scheduler=cluster.address, explain=True)
    assert found == ptopk.topk(path, ties="first")
    assert "cluster: 6 tasks" in capsys.readouterr().err


def test_bad_data_on_a_worker(cluster, files, save, relation):
    for number in (7, 15):
        save(
            relation.slice(0, 1).set_column(2, "prob", pa.array([1.5])), f"many/{number:02}.parquet"
        )
    found = cli(files[1], "--scheduler", cluster.address)
    found.assert_error("07.parquet, row 1", "'1.5'")
    assert found == cli(files[1])


def test_a_worker_killed_during_the_query(cluster, files):
    whole, many = files
    victim = cluster.workers[0]
    with Client(cluster.address, set_as_default=False) as client, ThreadPoolExecutor() as pool:
        [address] = [worker for worker, pid in client.run(os.getpid).items() if pid == victim.pid]
        os.kill(victim.pid, signal.SIGSTOP)  # so that it is sure to die holding tasks
        query = pool.submit(ptopk.topk, many, scheduler=cluster.address)
        try:
            while not client.processing()[address] and not query.done():
                time.sleep(0.02)
            assert not query.done()
        finally:
            victim.kill()
            victim.wait()
        assert query.result(60) == ptopk.topk(whole)
    cluster.add_workers(1)


def test_no_workers(monkeypatch):
    monkeypatch.setattr("ptopk.scan.dask_client._WORKERLESS_SECONDS", 0)
    with Cluster(workers=0) as empty:
        cli(ADMISSION, "--scheduler", empty.address).assert_error("no workers", "dask worker")


def test_an_unreachable_scheduler():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        spawn(ADMISSION, "--scheduler", address).assert_error("cannot reach", address)


def test_a_missing_extra(cluster, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    cli(ADMISSION, "--scheduler", cluster.address).assert_error("[dask]", code=2)


@pytest.mark.parametrize(
    "flags", ["--all", "--no-prune", "--normalize", "--semantics expected-rank", "compare", "check"]
)
def test_a_query_that_needs_every_row_says_so(cluster, flags):
    found = cli(*flags.split(), ADMISSION, "--scheduler", cluster.address)
    found.assert_error(flags, "needs every row", code=2)


def test_standard_input_cannot_be_shared(cluster):
    spawn("--scheduler", cluster.address, stdin=ADMISSION.read_bytes()).assert_error(
        "<stdin>", code=2
    )


def test_a_descriptor_that_leads_to_a_file_cannot_be_shared(cluster):
    for name in ("/dev/stdin", "/dev/fd/0"):
        found = shell(f"ptopk {name} --scheduler {cluster.address} < {ADMISSION}")
        found.assert_error(name, "workers", code=2)


def test_the_same_first_rows_are_checked_as_in_a_local_scan(cluster, save, tmp_path, monkeypatch):
    monkeypatch.setattr("ptopk.scan.cluster._LONG_ROW_BYTES", 1e-9)
    save("score,prob,part\n" + "".join(f"9,1,{n}\n" for n in range(200)), "data/0.csv")
    save("score,prob,part\n1,.6,x\n1,.6,x\n", "data/1.csv")
    found = cli(tmp_path / "data", "-k", 1, "--scheduler", cluster.address)
    found.assert_error("part 'x'")
    assert found == cli(tmp_path / "data", "-k", 1)


def test_a_worker_with_another_version(cluster, monkeypatch):
    monkeypatch.setattr("ptopk.scan.cluster.__version__", "0.0.1")
    cli(ADMISSION, "--scheduler", cluster.address).assert_error("0.0.1", "same version")


def test_a_scheduler_that_never_speaks():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        found = shell(f"{IMPATIENT} {ADMISSION} --scheduler {address}")
        found.assert_error("cannot reach", address)


@pytest.mark.parametrize("number", [signal.SIGSTOP, signal.SIGKILL])
def test_a_scheduler_that_is_lost_during_the_query(number):
    with Cluster(workers=0) as lost, ThreadPoolExecutor() as pool:
        query = pool.submit(shell, f"{IMPATIENT} {ADMISSION} --scheduler {lost.address}")
        with Client(lost.address, set_as_default=False) as client:
            while not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)):
                assert not query.done()
                time.sleep(0.05)
        lost.signal(number)
        query.result(60).assert_error("the cluster at", "failed")
