"""Many files, on this machine's threads and on one and two Dask workers."""

import signal
import statistics
import subprocess
import time

from tests.benchmarks.measure import ROUNDS, data, heading, line, ptopk, python, run
from tests.cluster import Cluster

SENT = """
import pickle, sys
from ptopk.options import Query, Reading
from ptopk.scan.plan import Plan
from ptopk.scan.kind import InputRequirements
from ptopk.read.sources.listing import expand
from ptopk.report import Report
from ptopk.scan import cluster
from ptopk.scan.run import scan
[source] = expand(sys.argv[1], Report())
requirements = InputRequirements("query", Query(100), {"topk_probabilities"}, may_drop_rows=True)
kind = Reading().kind()(Reading(), requirements)
layout = scan([source], kind, Report()).layout
plan = Plan(kind, layout, layout.schema.names)
partial = cluster.scan_task(source, False, plan)
sizes = len(pickle.dumps((source, False, plan))), len(pickle.dumps(partial))
print("{:,} bytes to a task, {:,} back:".format(*sizes), len(partial.collector.rows()), "rows")
"""


def on(cluster, command):
    """Even an idle cluster takes a tenth of a core, so each is awake only for its own runs."""
    cluster.signal(signal.SIGCONT)
    time.sleep(0.5)  # for its overdue heartbeats
    seconds, _ = run([*command, "--scheduler", cluster.address])
    cluster.signal(signal.SIGSTOP)
    return seconds


def main():
    directory = data("shards-100000000")
    columns = "local", "peak memory", "one worker", "two workers", "speed-up", "worker's peak"
    heading("Many files", "rows", *columns)
    inputs = {"3": ["examples/admission.csv"]} | {
        f"{count}M": [f"{directory}/{shard:03}.parquet" for shard in range(count)]
        for count in (25, 50, 100)
    }
    with Cluster(workers=1) as one, Cluster(workers=2) as two:
        for cluster in (one, two):
            cluster.signal(signal.SIGSTOP)
        for rows, files in inputs.items():
            command = ptopk(*files, "-k", 100)
            rounds = [
                (*run(command), on(one, command), on(two, command)) for _ in range(ROUNDS + 1)
            ]
            local, memory, single, double = map(statistics.median, zip(*rounds[1:], strict=True))
            cells = f"{local:.2f} s", f"{memory:.0f} MiB", f"{single:.2f} s", f"{double:.2f} s"
            line(rows, *cells, f"{single / double:.2f}×", f"{worker_peak(one):.0f} MiB")
    print(flush=True)
    subprocess.run([*python(SENT), f"{directory}/000.parquet"], check=True)


def worker_peak(cluster):
    with open(f"/proc/{cluster.workers[0].pid}/status") as status:
        return next(int(line.split()[1]) / 1024 for line in status if line.startswith("VmHWM"))


if __name__ == "__main__":
    main()
