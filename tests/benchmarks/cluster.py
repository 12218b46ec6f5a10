"""Many files, on this machine's threads and on one and two Dask workers."""

import statistics
import subprocess

from tests.benchmarks.measure import data, heading, line, medians, ptopk, python, run
from tests.cluster import Cluster

SENT = """
import pickle, sys
from ptopk.api.query import need_of
from ptopk.options import Query, Reading
from ptopk.read.sources import expand
from ptopk.report import Report
from ptopk.scan import cluster
from ptopk.scan.gather import gather
[source] = expand(sys.argv[1])
plan = gather(sys.argv[1], Reading(), need_of(Query(100)), Report()).plan
harvest = cluster.scan_task(source, False, plan)
sizes = len(pickle.dumps((source, False, plan))), len(pickle.dumps(harvest))
print("{:,} bytes to a task, {:,} back:".format(*sizes), len(harvest.shortlist.rows()), "rows")
"""


def main():
    directory = data("shards-100000000")
    heading(
        "Many files",
        "rows",
        "local",
        "peak memory",
        "one worker",
        "two workers",
        "speed-up",
        "worker's peak memory",
    )
    with Cluster(workers=1) as one, Cluster(workers=2) as two:
        for count in (25, 50, 100):
            local = ptopk(*(f"{directory}/{shard:03}.parquet" for shard in range(count)), "-k", 100)
            commands = local, *([*local, "--scheduler", cluster.address] for cluster in (one, two))
            times = medians(*commands, rounds=5)
            cells = [f"{seconds:.2f} s" for seconds in times]
            memory = statistics.median(run(local)[1] for _ in range(3))
            speed_up = f"{times[1] / times[2]:.2f}×"
            line(
                f"{count}M",
                cells[0],
                f"{memory:.0f} MiB",
                *cells[1:],
                speed_up,
                f"{worker_peak(one):.0f} MiB",
            )
    print(flush=True)
    subprocess.run([*python(SENT), f"{directory}/000.parquet"], check=True)


def worker_peak(cluster):
    with open(f"/proc/{cluster.workers[0].pid}/status") as status:
        return next(int(line.split()[1]) / 1024 for line in status if line.startswith("VmHWM"))


if __name__ == "__main__":
    main()
