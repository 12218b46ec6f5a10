"""Parquet in an object store and a workbook, each beside the library that reads it.

The store is rclone on the loopback address, behind a proxy that adds 30 ms to each request.
"""

import os
import statistics

from tests.benchmarks import measure
from tests.benchmarks.measure import DATA, ROUNDS, data, heading, line, ptopk, python, ratio, run
from tests.store import LOOPBACK_ONLY, Store

_CONNECT = "import pyarrow.fs; store, path = pyarrow.fs.FileSystem.from_uri({address!r}); "
_ONE = (
    "import pyarrow.parquet as pq; pq.ParquetFile(path, filesystem=store, pre_buffer=True).read({})"
)
_MANY = "import pyarrow.dataset as ds; ds.dataset(path, filesystem=store).to_table(columns={})"
_TWO_COLUMNS = ["score", "prob"]


def side_by_side(store, *commands):
    """Each command's median time, and the bytes and the requests of its last run."""
    times, traffic = [[] for _ in commands], [None] * len(commands)
    for _ in range(ROUNDS + 1):
        for number, command in enumerate(commands):
            store.bytes_served, store.requests = 0, []
            times[number].append(run(command)[0])
            traffic[number] = store.bytes_served, len(store.requests)
    return [(statistics.median(own[1:]), *sent) for own, sent in zip(times, traffic, strict=True)]


def main():
    work = {
        "one object of 10M rows and 20 columns": ("twenty-10000000.parquet", _ONE),
        "500 objects of 20,000 rows": ("objects-10000000", _MANY),
    }
    columns = "ptopk", "pyarrow", "ratio", "bytes", "ratio", "requests"
    heading("An object store, 30 ms a request", "input", "output columns", *columns)
    for file, _ in work.values():
        data(f"bucket/{file}")
    # rclone would hash a whole object for every request, which no real store does.
    with Store(DATA, delay=0.03, hashes=False) as store:
        os.environ.update(LOOPBACK_ONLY, AWS_ENDPOINT_URL=store.endpoint)
        for name, (file, reading) in work.items():
            address = f"s3://bucket/{file}"
            outputs = {"score, prob": ["-c", "score,prob,topk_prob"], "all": []}
            ours = [ptopk(address, "-k", 100, *flags) for flags in outputs.values()]
            theirs = python(_CONNECT.format(address=address) + reading.format(_TWO_COLUMNS))
            *results, (seconds, size, _) = side_by_side(store, *ours, theirs)
            for output, (own_seconds, own_size, requests) in zip(outputs, results, strict=True):
                times = f"{own_seconds:.2f} s", f"{seconds:.2f} s", f"{own_seconds / seconds:.2f}×"
                line(
                    name,
                    output,
                    *times,
                    f"{own_size / 1e6:,.0f} MB",
                    f"{own_size / size:.2f}×",
                    requests,
                )

        heading("Peak memory of writing Arrow", "size", "to a disk", "to the store")
        for rows in (10**7, 3 * 10**7):
            targets = DATA / "bucket/out.arrow", "s3://bucket/out.arrow"
            peaks = [run(ptopk("generate", "-n", rows, "-o", target))[1] for target in targets]
            sizes = os.path.getsize(targets[0]) / 2**20, *peaks
            line(*(f"{size:,.0f} MiB" for size in sizes))

    measure.ratios("A workbook")
    path = data("paper-200000.xlsx")
    theirs = (
        f"import python_calamine as c; book = c.load_workbook({path!r})"
        "; book.get_sheet_by_index(0, load_merged_cells=True).to_python()"
    )
    ratio(
        "200,000 rows",
        "python-calamine",
        *measure.medians(ptopk(path, "-k", 100), python(theirs)),
        2,
    )


if __name__ == "__main__":
    main()
