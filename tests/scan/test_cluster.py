"""A real scheduler and two worker processes, on the loopback interface."""

import io
import os
import signal
import socket
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from deltalake import write_deltalake
from distributed import Client, versions

import ptopk
from ptopk.scan import cluster as scan
from tests.cluster import Cluster
from tests.helpers import ADMISSION, THREE, cli, shell, spawn, windows_lacks
from tests.spies import before, spy

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]


def impatient(address, silent_seconds=3):
    """The command in a process of its own, with short waits for the scheduler."""
    return shell(
        'python -c "import ptopk.scan.dask_client as client, ptopk.cli.process as process; '
        f'client._SILENT_SECONDS = {silent_seconds}; client._CONNECT_SECONDS = 1; process.main()" '
        f"{ADMISSION} --scheduler {address}"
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
        "cutoff --by region --at 290",
        "cutoff --se se",
        "--se se -p prob -g part",
        "--margin se --level 90 --by region",
        "--se se --prior 100,50",
        "shortlist -f arrow",
        "-g part,region --per-part",
        "shortlist -g region,part -f arrow",
    ],
)
def test_same_bytes_as_one_local_file(cluster, files, flags):
    whole, many = files
    found = cli(*flags.split(), many, "--scheduler", cluster.address)
    assert found.code == 0 and found == cli(*flags.split(), whole)


@pytest.mark.parametrize(
    "flags",
    [
        "league -g se --by region",
        "-g se --shrink -k 2",
        "league -g se --average-by region,part",
        "-g region --successes score --trials id --where id>300 -k 1 --all",
    ],
)
def test_observations_in_many_files(cluster, files, flags):
    """Sums that merge in another order differ in their last digits."""
    whole, many = files
    found = cli(*flags.split(), "--mean", many, "--scheduler", cluster.address)
    expected = cli(*flags.split(), "--mean", whole)
    assert found.err.replace("source_file,", "") == expected.err  # a row's id in one of many files
    pd.testing.assert_frame_equal(
        *(pd.read_csv(io.StringIO(o.out)) for o in (found, expected)), rtol=1e-8
    )


def test_json_in_many_files(cluster, save, tmp_path):
    for number in range(3):
        save(
            f'{{"score": {number}, "prob": 0.5, "k{number}": [{number}]}}\n', f"logs/{number}.jsonl"
        )
    found = cli(tmp_path / "logs", "-k", 1, "-f", "jsonl", "--scheduler", cluster.address)
    assert found.out.endswith('"k0": null, "k1": null, "k2": [2], "topk_prob": 0.5}\n')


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
    found = spawn(ADMISSION.name, "-k", 2, "--scheduler", cluster.address, cwd=ADMISSION.parent)
    assert (found.out, found.err) == (cli(ADMISSION, "-k", 2).out, "")


@pytest.mark.parametrize(
    ("excess", "task_rows", "tasks"),
    [(0, 1000, "1 task"), (1, 1000, "6 tasks"), (1, 1001, "4 tasks")],
)
def test_a_large_file_is_split_by_row_groups(
    cluster, save, relation, threshold, capsys, excess, task_rows, tasks
):
    path = save(relation, row_group_size=500)
    threshold("scan.cluster._SPLIT_BYTES", path.stat().st_size - excess)
    threshold("scan.cluster._TASK_ROWS", task_rows)
    found = ptopk.topk(path, ties="first", scheduler=cluster.address, explain=True)
    assert found == ptopk.topk(path, ties="first")
    assert f"cluster: {tasks} " in capsys.readouterr().err


@pytest.mark.parametrize(("count", "merges"), [(16, 1), (17, 3)])
def test_sixteen_tasks_merge_at_a_time(cluster, save, monkeypatch, count, merges):
    paths = [save(f"score,prob\n{n},0.5\n", f"{n}.csv") for n in range(count)]
    submitted = spy(monkeypatch, Client, "submit")
    found = cli(*paths, "-k", 1, "-l", 3, "--scheduler", cluster.address)
    assert (len(submitted), found.column("topk_prob")) == (merges, ["0.5", "0.25", "0.125"])


@windows_lacks("a way to replace a file that is open")
def test_a_split_file_that_is_replaced_before_the_workers_open_it(
    cluster, save, monkeypatch, threshold
):
    """The two versions have one size and one footer."""
    path, new = (
        save(pa.table({"id": ids, "score": [1, 2, 3, 4], "prob": [1] * 4}), name, row_group_size=2)
        for ids, name in (([1, 2, 3, 4], "a.parquet"), ([2, 1, 4, 3], "b.parquet"))
    )
    threshold("scan.cluster._SPLIT_BYTES", 0)
    threshold("scan.cluster._TASK_ROWS", 2)
    before(monkeypatch, scan, "_run", lambda: new.replace(path))
    cli(path, "--scheduler", cluster.address).assert_error("a.parquet", "another version")


@windows_lacks("a way to remove a file that is open")
def test_a_file_that_the_workers_lack(cluster, save, monkeypatch):
    path = save(pa.table(THREE))
    before(monkeypatch, scan, "_run", path.unlink)
    cli(path, "--scheduler", cluster.address).assert_error("a worker has no such file", str(path))


def test_a_delta_table_that_gained_a_column(cluster, tmp_path):
    table = pa.table(THREE | {"day": [1, 2, 2]})
    write_deltalake(tmp_path, table[:1], partition_by=["day"])
    later = table[1:].append_column("region", [["north", "south"]])
    write_deltalake(tmp_path, later, mode="append", schema_mode="merge")
    found = cli(
        tmp_path, "--where", "region!=north", "-k", 1, "-l", 2, "--scheduler", cluster.address
    )
    assert (found.column("name"), found.column("topk_prob")) == (["z", "x"], ["0.48", "0.4"])


def test_pandas_types_where_one_worker_has_used_pandas(cluster, tmp_path):
    months = pd.period_range("2024-01", periods=3, freq="M")
    frame = pd.DataFrame(THREE | {"month": months, "band": pd.interval_range(0, 3)})
    for row in range(3):
        frame[row : row + 1].to_parquet(path := tmp_path / f"{row}.parquet")
    with Client(cluster.address, set_as_default=False) as client:
        client.run(lambda: len(pd.read_parquet(path)), workers=[min(client.nthreads())])
    # The command runs without pandas, and this process with it.
    flags = [tmp_path, "-k", 2, "-l", 3, "--where", "month>2023-12", "--scheduler", cluster.address]
    for found in (spawn(*flags), cli(*flags)):
        assert (found.column("month"), found.err) == (["2024-03", "2024-02", "2024-01"], "")
        assert found.column("band")[0] == '{"left": 2, "right": 3}'


def test_dask_does_not_warn_of_other_versions(cluster, monkeypatch):
    ours = versions.get_versions()
    ours["packages"]["numpy"] = "0.1"
    monkeypatch.setattr(versions, "get_versions", lambda *args, **options: ours)
    with pytest.warns(versions.VersionMismatchWarning):
        Client(cluster.address, set_as_default=False).close()
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", versions.VersionMismatchWarning)
        assert cli(ADMISSION, "--scheduler", cluster.address) == cli(ADMISSION)
    assert versions.VersionMismatchWarning not in [warning.category for warning in warned]


def test_bad_data_on_a_worker(cluster, files, save, relation):
    for number in (7, 15):
        save(
            relation.slice(0, 1).set_column(2, "prob", pa.array([1.5])), f"many/{number:02}.parquet"
        )
    found = cli(files[1], "--scheduler", cluster.address)
    found.assert_error("07.parquet, row 1", "'1.5'")
    assert found == cli(files[1])


@windows_lacks("SIGSTOP")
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


def test_no_workers(threshold):
    threshold("scan.dask_client._WORKERLESS_SECONDS", 0)
    with Cluster(workers=0) as empty:
        cli(ADMISSION, "--scheduler", empty.address).assert_error("no workers", "dask worker")


def test_an_unreachable_scheduler():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        impatient(address, silent_seconds=20).assert_error("cannot reach", address)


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


@windows_lacks("/dev/stdin")
def test_a_descriptor_that_leads_to_a_file_cannot_be_shared(cluster):
    for name in ("/dev/stdin", "/dev/fd/0"):
        found = shell(f"ptopk {name} --scheduler {cluster.address} < {ADMISSION}")
        found.assert_error(name, "workers", code=2)


@pytest.mark.parametrize(("row_bytes", "passes"), [(256, 1), (1e-9, 2)])
def test_the_same_first_rows_are_checked_as_in_a_local_scan(
    cluster, save, tmp_path, monkeypatch, threshold, row_bytes, passes
):
    threshold("scan.cluster._LONG_ROW_BYTES", row_bytes)
    runs = spy(monkeypatch, scan, "_run")
    save("score,prob,part\n" + "".join(f"9,1,{n}\n" for n in range(200)), "data/0.csv")
    save("score,prob,part\n1,.6,x\n1,.6,x\n", "data/1.csv")
    found = cli(tmp_path / "data", "-k", 1, "--scheduler", cluster.address)
    found.assert_error("part 'x'")
    assert len(runs) == passes
    assert found == cli(tmp_path / "data", "-k", 1)


def test_a_worker_with_another_version(cluster, monkeypatch):
    monkeypatch.setattr("ptopk.scan.cluster.__version__", "0.0.1")
    cli(ADMISSION, "--scheduler", cluster.address).assert_error("0.0.1", "same version")


def test_a_scheduler_that_never_speaks():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        impatient(address, silent_seconds=1.5).assert_error("cannot reach", address)


@pytest.mark.parametrize(
    "name", [pytest.param("SIGSTOP", marks=windows_lacks("SIGSTOP")), "SIGKILL"]
)
def test_a_scheduler_that_is_lost_during_the_query(name):
    with Cluster(workers=0) as lost, ThreadPoolExecutor() as pool:
        query = pool.submit(impatient, lost.address)
        with Client(lost.address, set_as_default=False) as client:
            while not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)):
                assert not query.done()
                time.sleep(0.05)
        lost.signal(getattr(signal, name, signal.SIGTERM))  # which on Windows kills at once
        query.result(60).assert_error("the cluster at", "failed")


@pytest.mark.parametrize("flags", ["", "--where region!=east --with-source", "--by source_file"])
def test_the_first_pass_of_annotate_runs_on_the_cluster(cluster, files, flags):
    query = ["annotate", files[1], "-k", 5, *flags.split()]
    found = cli(*query, "--scheduler", cluster.address, "--explain")
    assert "cluster: 20 tasks" in found.err
    assert found.out == cli(*query).out


def test_a_workers_error_keeps_its_place(cluster, save):
    path, report = save("score,prob\n1,0.5\n2,7\n"), {}
    with pytest.raises(ptopk.DataError):
        ptopk.topk(path, scheduler=cluster.address, report=report)
    assert [report["error"][key] for key in ("path", "line", "column")] == [str(path), 3, "prob"]
