"""A real Dask scheduler and one-thread workers, as processes on the loopback interface."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_START_SECONDS = 60


class Cluster:
    def __init__(self, workers):
        self._count = workers
        self._processes = []
        self.workers = []

    def __enter__(self):
        self._directory = tempfile.TemporaryDirectory()
        try:
            file = Path(self._directory.name, "scheduler.json")
            self._start("scheduler", "--port", "0", "--scheduler-file", str(file))
            deadline = time.monotonic() + _START_SECONDS
            while not (file.exists() and file.read_text().rstrip().endswith("}")):
                assert time.monotonic() < deadline, "the scheduler did not start"
                time.sleep(0.05)
            self.address = json.loads(file.read_text())["address"]
            if self._count:
                self.add_workers(self._count)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        for process in self._processes:
            process.kill()
            process.wait()
        self._directory.cleanup()

    def signal(self, number):
        for process in self._processes:
            process.send_signal(number)

    def add_workers(self, count):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        for _ in range(count):
            self.workers.append(
                self._start("worker", self.address, "--nthreads", "1", "--no-nanny")
            )
        # The benchmarks import this module, and most of them do without Dask.
        from distributed import Client

        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(len(self.workers), timeout=_START_SECONDS)

    def _start(self, *args):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *args, *local]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._processes.append(subprocess.Popen(command, cwd=self._directory.name, **quiet))
        return self._processes[-1]
