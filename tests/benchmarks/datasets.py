"""Writes one made-up file, named SHAPE-ROWS.EXTENSION, or a directory of shards."""

import json
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from ptopk.report import Report
from ptopk.synthetic import generate
from ptopk.write.display import Display
from ptopk.write.output import Output


def paper(rows):
    return pa.concat_tables(generate(rows))


def twenty_columns(rows):
    """The paper's four columns, with six of measurements, five of counts and five of categories."""
    random, table = np.random.default_rng(0), paper(rows)
    words = pa.array([f"category {number}" for number in range(50)])
    more = [random.random(rows) for _ in range(6)] + [
        random.integers(0, 1000, rows) for _ in range(5)
    ]
    for number, column in enumerate(
        [*more, *(words.take(random.integers(0, 50, rows)) for _ in range(5))]
    ):
        table = table.append_column(f"column{number}", [column])
    return table


def independent(score, prob):
    return pa.table({"id": np.arange(len(score)), "score": score, "prob": prob})


def draws(parts, each, decimals=None):
    """Normal draws of deviation 1 around each part's own standard normal mean, shuffled."""
    random = np.random.default_rng(0)
    part = random.permutation(np.repeat(np.arange(parts), each))
    score = random.normal(random.normal(size=parts)[part])
    score = score if decimals is None else score.round(decimals)
    return pa.table({"part": part, "score": score, "prob": np.full(len(part), 1 / each)})


def estimates(rows, narrowest, widest):
    random = np.random.default_rng(0)
    score, se = random.normal(size=rows), random.uniform(narrowest, widest, rows)
    return pa.table({"id": np.arange(rows), "score": score, "se": se})


def counties(rows):
    """Skewed rates, whose errors differ a hundredfold, as those of the counties of the US do."""
    level, noise = np.random.default_rng(0).normal(size=(2, rows))
    score, se = np.exp(9.2 + 0.35 * level), np.exp(6.5 + 0.35 * level + 0.72 * noise)
    return pa.table({"id": np.arange(rows), "score": score, "se": se})


def counts(rows):
    """Trials are spread evenly over the decades, so many rows have few and are very uncertain."""
    random = np.random.default_rng(0)
    trials = np.round(10 ** random.uniform(1, 4, rows)).astype(np.int64)
    successes = random.binomial(trials, random.uniform(0.02, 0.08, rows))
    columns = {"score": successes / trials, "successes": successes, "trials": trials}
    return pa.table({"id": np.arange(rows), "test": np.arange(rows) // 4, **columns})


def grouped(rows, size):
    """Estimates and counts side by side, in groups whose rows lie all over the file."""
    table = estimates(rows, 0.1, 0.5).append_column("group", [np.arange(rows) % (rows // size)])
    rates = counts(rows)
    return table.append_column("successes", rates["successes"]).append_column(
        "trials", rates["trials"]
    )


def posterior(draws, parts=1000):
    """Parts × draws, with a share of noise that is common to each draw."""
    random = np.random.default_rng(0)
    scores = random.normal(random.normal(size=(parts, 1)), size=(parts, draws))
    scores += random.normal(size=draws)
    return scores


def long_form(scores):
    parts, draws = scores.shape
    each = np.arange(parts * draws)
    return pa.table({"draw": each // parts, "part": each % parts, "score": scores.T.ravel()})


def observations(rows, parts=10_000):
    """Each row is of a random part. The parts differ in their means and in their spreads."""
    random = np.random.default_rng(0)
    part, spread = random.integers(0, parts, rows), random.lognormal(0, 0.5, parts)
    score = random.normal(random.normal(size=parts)[part] * 0.1, spread[part])
    return pa.table({"part": part, "score": score})


def star_ratings(items):
    """About 15 ratings for each item, in random order. Most items have one or two."""
    random = np.random.default_rng(0)
    part = np.repeat(np.arange(items), np.minimum(random.zipf(1.7, items), 700))
    random.shuffle(part)
    stars = random.normal(random.normal(3.4, 0.45, items)[part], 0.9).round().clip(1, 5)
    return pa.table({"part": part, "score": stars})


def with_names(table):
    names = pa.array([f"product-{n:05}" for n in range(10_000)])
    return table.set_column(0, "part", names.take(table["part"]))


def marks(items, parts=100):
    """Parts × items. The items differ far more than the parts."""
    random = np.random.default_rng(0)
    return random.normal(random.normal(size=(parts, 1)) * 0.03 + random.normal(size=items) * 3)


def evaluation(rows, parts=10):
    """Some models' marks on the same questions, beside eight columns that have no role."""
    random = np.random.default_rng(0)
    part, question = np.divmod(np.arange(rows), rows // parts)
    text = {
        "question": np.char.add("question-", question.astype(str)),
        "answer": np.char.add("a sentence of some length " * 4, np.arange(rows).astype(str)),
        "topic": np.char.add("topic-", (question % 57).astype(str)),
        "language": random.choice(["de", "en", "fr"], rows),
    }
    numbers = {
        "row": np.arange(rows),
        "seconds": random.random(rows),
        "tokens": random.integers(10, 2000, rows),
        "seed": np.zeros(rows, dtype=int),
    }
    return pa.table({"part": part, **text, **numbers, "score": random.normal(size=rows)})


def deals(rows, sellers):
    """Log-normal amounts in cents, each of a random seller."""
    random = np.random.default_rng(0)
    amounts = random.lognormal(8, 1, rows).round(2)
    return independent(amounts, random.random(rows)).append_column(
        "seller", [random.integers(0, sellers, rows)]
    )


def disasters(rows):
    """Losses from 1 to 25 million, even in their logarithms. About three happen."""
    random = np.random.default_rng(0)
    losses = np.exp(random.uniform(0, np.log(25e6), rows)).round()
    return independent(losses, random.random(rows) * 6 / rows)


def table_of(shape, rows):
    if shape.startswith("grouped_"):
        return grouped(rows, int(shape.removeprefix("grouped_")))
    random = np.random.default_rng(0)
    return {
        "ascending": lambda: paper(rows).sort_by("score"),
        "twenty": lambda: twenty_columns(rows),
        "faint": lambda: independent(random.random(rows), random.random(rows) * 0.0004),
        "draws": lambda: draws(1000, rows // 1000),
        "rounded": lambda: draws(1000, rows // 1000, decimals=2),
        "five": lambda: independent(random.integers(1, 6, rows), random.random(rows)),
        "groups": lambda: paper(rows).append_column("group", [random.permutation(rows) // 100]),
        "estimates": lambda: estimates(rows, 0.1, 0.5),
        "stars": lambda: star_ratings(rows),
        "narrow": lambda: estimates(rows, 0.05, 0.15),
        "broad": lambda: estimates(rows, 0.2, 0.8),
        "counties": lambda: counties(rows),
        "counts": lambda: counts(rows),
        "wide": lambda: pa.table({f"theta.{n}": s for n, s in enumerate(posterior(rows), 1)}),
        "long": lambda: long_form(posterior(rows // 1000)),
        "observed": lambda: observations(rows),
        "named": lambda: with_names(observations(rows)),
        "paired": lambda: long_form(marks(rows // 100)).rename_columns({"draw": "item"}),
        "evaluation": lambda: evaluation(rows),
        "visits": lambda: observations(rows).append_column("user", [random.integers(0, 100, rows)]),
        "team": lambda: deals(rows, 30),
        "branches": lambda: deals(rows, 1000),
        "agents": lambda: deals(rows, 50_000),
        "disasters": lambda: disasters(rows),
        "arms": lambda: draws(rows // 1000, 1000),
    }[shape]()


def write(path):
    shape, rows = path.stem.split("-")
    rows = int(rows)
    if shape == "shards":
        partial = path.with_suffix(".partial")
        partial.mkdir(exist_ok=True)
        for shard in range(rows // 10**6):
            [table] = generate(10**6, seed=shard, first_id=shard * 10**6 + 1)
            pq.write_table(table, partial / f"{shard:03}.parquet")
        partial.rename(path)
    elif shape == "objects":
        partial, table = path.with_suffix(".partial"), paper(rows)
        partial.mkdir(exist_ok=True)
        for start in range(0, rows, 20_000):
            pq.write_table(table.slice(start, 20_000), partial / f"{start // 20_000:03}.parquet")
        partial.rename(path)
    elif shape == "gappy":
        lines = (
            line | {"score": "NA"} if line["id"] % 1000 == 0 else line
            for line in paper(rows).to_pylist()
        )
        path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    elif file_rows := {"small": 200, "tiny": 10}.get(shape):
        partial = path.with_suffix(".partial")
        partial.mkdir(exist_ok=True)
        table, save = paper(rows), pq.write_table if path.suffix == ".parquet" else csv.write_csv
        for start in range(0, rows, file_rows):
            save(table.slice(start, file_rows), partial / f"{start // file_rows:05}{path.suffix}")
        partial.rename(path)
    elif path.suffix == ".parquet":  # with pyarrow's defaults, as most people's files are
        tables = generate(rows) if shape == "paper" else iter([table_of(shape, rows)])
        first, partial = next(tables), path.with_suffix(".partial")
        with pq.ParquetWriter(partial, first.schema) as writer:
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)
        partial.rename(path)
    else:
        tables = generate(rows) if shape == "paper" else [table_of(shape, rows)]
        Output(str(path), None).write_tables(tables, rows, Display(), Report())


if __name__ == "__main__":
    write(Path(sys.argv[1]))
