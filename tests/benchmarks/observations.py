"""Observations, independent and paired, and the JSON Lines that they often come in."""

from functools import partial

from ptopk import topk
from ptopk.inputs.observations import first_rows, fit_notes
from ptopk.inputs.scores import shrinkage_note
from tests.benchmarks import measure
from tests.benchmarks.measure import data, heading, line, medians, ptopk, ratio, ratios, run

# `Table.group_by` would import pandas, which is no part of the work.
GROUPING = (
    "; from pyarrow import _acero as acero"
    "; sums = [('score', f'hash_{name}', None, name) for name in ('count', 'mean', 'variance')]"
    "; source = acero.Declaration('table_source', acero.TableSourceNodeOptions(table))"
    "; acero.Declaration('aggregate', acero.AggregateNodeOptions(sums, ['part']), [source])"
    ".to_table()"
)
# The quick way: each resample is a line of counts, and a matrix product gives the means.
BOOTSTRAP = """
import numpy as np
scores = np.from_dlpack(table['score'].combine_chunks()).reshape(-1, 100)
random, items, ranks = np.random.default_rng(0), len(scores), []
for _ in range(100):
    drawn = random.integers(0, items, (100, items))
    counts = np.array([np.bincount(line, minlength=items) for line in drawn], float)
    ranks.append(np.argsort(np.argsort(-(counts @ scores))))
np.quantile(np.concatenate(ranks), [0.025, 0.5, 0.975], axis=0)
"""


NOTES = [
    (first_rows, "collect"),
    (fit_notes, "note_pairing"),
    (fit_notes, "note_few_repeats"),
    (shrinkage_note, "note_if_imprecise"),
]


def notes():
    heading("The notes on observations", "input", "the notes", "the query", "share (limit 5%)")
    for name in (
        "evaluation-30000.csv",
        "evaluation-30000.parquet",
        "evaluation-1000000.parquet",
        "observed-20000000.parquet",
    ):
        [whole] = medians(ptopk(path := data(name), "--mean", "-q"))
        spent = measure.seconds_within(NOTES, partial(topk, path, mean=True, quiet=True))
        line(name, f"{1000 * spent:.0f} ms", f"{whole:.2f} s", f"{spent / whole:.1%}")


def main():
    ratios("Observations")
    queries = {
        f"20M observations of 10,000 {parts}, k = 10": data(f"{shape}-20000000.parquet")
        for shape, parts in (("observed", "numbered parts"), ("named", "named parts"))
    }
    commands = {work: ptopk(path, "--mean", "-q") for work, path in queries.items()}
    for work, path in queries.items():
        times = medians(commands[work], measure.with_pyarrow(path, GROUPING))
        ratio(work, "pyarrow read, group_by", *times, 2, 1)
    path, work = data("visits-20000000.parquet"), "the same, `--average-by` 1M ids"
    commands[work] = ptopk(path, "--mean", "--average-by", "user", "-q")
    by_user = GROUPING.replace("['part']", "['part', 'user']")
    times = medians(commands[work], measure.with_pyarrow(path, by_user), rounds=3)
    ratio(work, "pyarrow read, group_by", *times, 2, 1)
    path = data("paired-1000000.parquet")
    league = ptopk("league", path, "--mean", "--paired", "item", "-q")
    times = medians(league, measure.with_pyarrow(path, BOOTSTRAP))
    ratio("league of 100 parts on 10,000 items", "NumPy bootstrap of 10,000", *times, 1, 0.5)
    path = data("paper-1000000.jsonl")
    reading = measure.python(f"import pyarrow.json; pyarrow.json.read_json({path!r})")
    ratio("1M lines of JSON, k = 10", "pyarrow read_json", *medians(ptopk(path), reading), 2, 1.2)

    path = data("gappy-1000000.jsonl")
    times = medians(ptopk(path, "--skip-missing", "-q"), reading, rounds=3)
    ratio('the same with "NA" for one score in 1,000', "read_json of the former", *times, None)

    heading("Peak memory of observations", "query", "peak", "limit")
    for work, command in commands.items():
        peak = run(command)[1]
        limit = "400 MiB" + " missed" * (peak > 400)
        line(work, f"{peak:.0f} MiB", limit if work in queries else "it follows the ids")
    notes()


if __name__ == "__main__":
    main()
