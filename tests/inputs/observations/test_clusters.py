"""`--cluster-by`: the pooled estimate, with the error of a ratio estimator."""

import math
import random
from fractions import Fraction

import pyarrow as pa
import pytest

import ptopk
from tests.helpers import cli, note_codes

COUNTS = ["--mean", "--successes", "won", "--trials", "tried", "-k", 1, "--all"]


def ratio_estimator(totals, sizes):
    """The ratio of the sums, and its standard error by the formula of sampling theory."""
    count, ratio = len(sizes), Fraction(sum(totals), sum(sizes))
    squares = sum((total - ratio * size) ** 2 for total, size in zip(totals, sizes, strict=True))
    error = math.sqrt(squares * count / (count - 1)) / sum(sizes)
    return pytest.approx((float(ratio), error), rel=1e-9)


def estimates(table):
    return {line["part"]: (line["mean_score"], line["mean_se"]) for line in table.to_pylist()}


@pytest.mark.parametrize("seed", range(5))
def test_rows_and_their_summaries_give_the_ratio_estimator(save, small_blocks, seed):
    rng = random.Random(seed)
    clusters = {
        (part, day): [rng.randrange(20) for _ in range(rng.randint(1, 9))]
        for part in "abc"
        for day in range(5)
    }
    days = {part: [clusters[part, day] for day in range(5)] for part in "abc"}
    expected = {p: ratio_estimator([*map(sum, own)], [*map(len, own)]) for p, own in days.items()}
    rows = [f"{p},{day},{score}\n" for (p, day), scores in clusters.items() for score in scores]
    rng.shuffle(rows)
    path = save("part,day,score\n" + "".join(rows))
    assert estimates(ptopk.topk(path, 3, mean=True, cluster_by="day")) == expected

    summaries = [
        {"part": part, "day": day, "n": len(scores), "score": sum(scores) / len(scores)}
        for (part, day), scores in clusters.items()
    ]
    table = pa.Table.from_pylist(summaries)
    assert estimates(ptopk.topk(table, 3, mean=True, count="n", cluster_by="day")) == expected


def test_small_days_with_high_rates_do_not_win(save):
    """Arm a converts 1,260 of 21,700 visits and b a tenth, but a's average day looks better."""
    days = {"a": [(30, 100)] * 7 + [(150, 3000)] * 7, "b": [(99, 1000), (101, 1000)] * 7}
    lines = (f"{arm},{n},{w},{t}\n" for arm in days for n, (w, t) in enumerate(days[arm]))
    path = save("part,day,won,tried\n" + "".join(lines))
    said = cli(path, *COUNTS).err
    assert said.index("--cluster-by day") < said.index("--average-by day")
    assert cli(path, *COUNTS, "--average-by", "day").column("part") == ["a", "b"]
    b, a = cli(path, *COUNTS, "--cluster-by", "day").records
    assert (b["part"], b["topk_prob"], a["observations"]) == ("b", "1", "14")
    expected = ratio_estimator(*zip(*days["a"], strict=True))
    assert (float(a["mean_score"]), float(a["mean_se"])) == expected
    assert note_codes(path, *COUNTS, "--cluster-by", "day") == []


def test_a_part_with_one_cluster_borrows_its_error(save):
    path = save("part,day,score\na,1,1\na,2,3\na,3,5\nb,1,2\nb,1,4\n")
    found = estimates(ptopk.topk(path, 2, mean=True, cluster_by="day"))
    assert found == {"a": pytest.approx((3, 2 / math.sqrt(3))), "b": pytest.approx((3, 2))}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--cluster-by day", "--mean"),
        ("--mean --cluster-by day --average-by day", "--average-by"),
        ("--mean --cluster-by day --paired day", "give --paired the column"),
    ],
)
def test_flags_that_do_not_go_with_it(save, flags, words):
    cli(save("part,day,score\na,1,1\n"), *flags.split()).assert_error(words, code=2)


def test_a_row_without_its_cluster(save):
    path = save("part,day,score\na,1,1\na,,2\n")
    cli(path, "--mean", "--cluster-by", "day").assert_error("line 3", "--cluster-by id")
