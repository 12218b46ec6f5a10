"""Expected values from the definitions: every possible world, in exact fractions."""

from collections import defaultdict
from fractions import Fraction
from itertools import product
from math import prod
from typing import NamedTuple

from hypothesis import strategies as st


class Row(NamedTuple):
    score: int
    prob: Fraction
    part: int


def relation(*rows):
    """Rows from (score, probability as text) or (score, probability as text, part)."""
    return [
        Row(score, Fraction(prob), part[0] if part else -1 - number)
        for number, (score, prob, *part) in enumerate(rows)
    ]


def worlds(rows):
    """Each possible world, as its probability and its row numbers from best to worst."""
    parts = defaultdict(list)
    for number, row in enumerate(rows):
        parts[row.part].append((number, row.prob))
    choices = [[*part, (None, 1 - sum(prob for _, prob in part))] for part in parts.values()]
    for picks in product(*choices):
        if chance := prod(prob for _, prob in picks):
            present = [number for number, _ in picks if number is not None]
            yield chance, sorted(present, key=lambda number: (-rows[number].score, number))


def rank_probabilities(rows, k):
    """result[row][r]: the probability of rank r + 1, with tied rows sharing their ranks equally."""
    result = [[Fraction(0)] * k for _ in rows]
    for chance, present in worlds(rows):
        for number in present:
            better = sum(rows[other].score > rows[number].score for other in present)
            tied = sum(rows[other].score == rows[number].score for other in present)
            for rank in range(better, min(k, better + tied)):
                result[number][rank] += chance / tied
    return result


def topk_probabilities(rows, k):
    return [sum(ranks, Fraction(0)) for ranks in rank_probabilities(rows, k)]


def set_probabilities(rows, k):
    """The probability of each top-k set, with ties won by the earlier row."""
    result = defaultdict(Fraction)
    for chance, present in worlds(rows):
        result[tuple(present[:k])] += chance
    return result


def expected_rank(rows, members):
    """Of a row, or of a part given as its rows. When absent, its rank is the world's size."""
    total = Fraction(0)
    for chance, present in worlds(rows):
        own = [rows[number].score for number in present if number in members]
        total += chance * sum(not own or rows[other].score > own[0] for other in present)
    return total


def without_ties(rows):
    """The same relation with every tie won by the earlier row."""
    return [row._replace(score=row.score * len(rows) - number) for number, row in enumerate(rows)]


@st.composite
def relations(draw, parts=True, ties=True, min_rows=0, max_rows=7):
    """Small relations, rich in probabilities of 0 and 1 and in parts that sum to 1."""
    count = draw(st.integers(min_rows, max_rows))
    scores = st.integers(0, 3 if ties else 50)
    left = defaultdict(lambda: Fraction(1))
    rows = []
    for score in draw(st.lists(scores, min_size=count, max_size=count, unique=not ties)):
        part = draw(st.integers(0, 3)) if parts else len(rows)
        share = draw(st.sampled_from([5, 3, 10, 1, 9, 0, 2, 7, 10]))
        rows.append(Row(score, left[part] * share / 10, part))
        left[part] -= rows[-1].prob
    return rows


ADMISSION = relation((65, "0.3"), (55, "0.9"), (45, "0.4"))
SENSORS = relation((22, "0.6", 1), (10, "0.4", 1), (25, "0.1", 2), (15, "0.6", 2))
ROLLBACK = relation((9, "0.3", 1), (8, "0.1", 2), (7, "0.2", 3), (6, "0.4", 1), (5, "0.7", 2))
