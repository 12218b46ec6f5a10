"""Totals of small inputs, against the enumeration of their worlds in fractions."""

import random
from collections import defaultdict
from fractions import Fraction
from itertools import product

import pytest

import ptopk
from tests.helpers import cli, note_codes

AMOUNTS = ["0.1", "0.2", "0.3", "-0.3", "0", "1", "2.5", "-7", "1000000.01"]
COLUMNS = "site,rep,deal,case,score,prob"
FLAGS = {"part": "deal", "together": "case", "by": "site", "quiet": True}


def made_up_rows(seed):
    """Two sites. In about half of them, some parts have rows of several totals."""
    rng, rows = random.Random(seed), []
    for site in "xy":
        is_shared = rng.random() < 0.5
        for deal in range(rng.randint(1, 5)):
            rep, left = rng.choice("abcd"), 10
            for case in range(rng.randint(1, 3)):
                left -= (tenths := rng.choice([left, *range(left + 1)]))
                for _ in range(rng.choice([1, 1, 2])):
                    rep = rng.choice("abcd") if is_shared else rep
                    rows.append((site, rep, deal, case, rng.choice(AMOUNTS), tenths / 10))
    rng.shuffle(rows)
    return rows


def worlds_of(rows, amount):
    """Yield the probability of each world, and its totals in the order of their first rows."""
    outcomes = defaultdict(dict)
    for _, _, deal, case, _, prob in rows:
        outcomes[deal][case] = Fraction(str(prob))
    choices = [[*own.items(), (None, 1 - sum(own.values()))] for own in outcomes.values()]
    for world in product(*choices):
        chosen, prob = dict(zip(outcomes, world, strict=True)), 1
        for _, own_prob in world:
            prob *= own_prob
        totals = dict.fromkeys((row[1] for row in rows), 0)
        for _, rep, deal, case, score, _ in rows:
            totals[rep] += amount(score) * (chosen[deal][0] == case)
        yield prob, totals


def exact(rows, amount=Fraction, ties="equal"):
    """For each site and total: its probability at each rank, mean, expected rank and loss."""
    found = defaultdict(lambda: defaultdict(Fraction))
    for site in {row[0] for row in rows}:
        for prob, totals in worlds_of([row for row in rows if row[0] == site], amount):
            for rep, total in totals.items():
                own, above = found[site, rep], sum(other > total for other in totals.values())
                tied = [name for name in totals if totals[name] == total]
                places = range(len(tied)) if ties == "equal" else [tied.index(rep)]
                for place in places:
                    own[above + place + 1] += prob / len(places)
                own["mean"] += prob * total
                own["expected_rank"] += prob * above
                own["expected_loss"] += prob * (max(totals.values()) - total)
    return found


def written(save, rows):
    return save("".join(f"{','.join(map(str, row))}\n" for row in [[COLUMNS], *rows]))


def column(table, name):
    return {(line["site"], line["rep"]): line[name] for line in table.to_pylist()}


def close_to(expected, value, tolerance=1e-12):
    return pytest.approx({key: float(value(own)) for key, own in expected.items()}, abs=tolerance)


@pytest.mark.parametrize("seed", range(30))
def test_every_rank(save, seed):
    rows, sign, ties = made_up_rows(seed), (-1) ** seed, "first" if seed % 3 == 0 else "equal"
    expected = exact(rows, lambda score: sign * Fraction(score), ties)
    path, flags = written(save, rows), FLAGS | {"ascending": sign < 0, "ties": ties}
    top = ptopk.topk(path, 2, total_by="rep", all=True, **flags)
    assert column(top, "topk_prob") == close_to(expected, lambda own: own[1] + own[2])
    assert column(top, "expected_total") == close_to(expected, lambda own: sign * own["mean"], 1e-8)
    assert column(top, "rows") == {key: [row[:2] for row in rows].count(key) for key in expected}
    ranks = ptopk.ranks(path, 3, total_by="rep", all=True, **flags)
    assert column(ranks, "rank_3") == close_to(expected, lambda own: own[3])


@pytest.mark.parametrize("seed", range(30, 42))
def test_the_league_and_the_other_semantics(save, seed):
    rows, flags = made_up_rows(seed), FLAGS | {"total_by": "rep"}
    path, expected = written(save, rows), exact(rows)
    league = ptopk.league(path, **flags)
    mean_ranks = close_to(expected, lambda own: sum(n * own[n] for n in range(1, 5)), 1e-10)
    assert column(league, "mean_rank") == mean_ranks
    assert column(league, "expected_loss") == close_to(expected, lambda o: o["expected_loss"], 1e-6)
    by_rank = ptopk.topk(path, 1, semantics="expected-rank", all=True, **flags)
    assert column(by_rank, "expected_rank") == close_to(expected, lambda own: own["expected_rank"])
    for line in ptopk.topk(path, 2, semantics="u-kranks", **flags).to_pylist():
        rivals = [own for (site, _), own in expected.items() if site == line["site"]]
        assert line["rank_prob"] == pytest.approx(max(own[line["topk_rank"]] for own in rivals))


@pytest.mark.parametrize("seed", range(42, 50))
def test_counts(save, seed):
    rows = made_up_rows(seed)
    found = ptopk.topk(written(save, rows), 1, count_by="rep", all=True, **FLAGS)
    assert column(found, "topk_prob") == close_to(exact(rows, lambda _: 1), lambda own: own[1])


def test_decimal_amounts_tie(save):
    path = save("rep,score,prob\na,0.1,1\na,0.2,1\nb,0.3,1\n")
    assert cli(path, "--total-by", "rep", "-k", 1, "--all").column("topk_prob") == ["0.5", "0.5"]


@pytest.mark.parametrize("seed", [2, 5, 6])
def test_sampled_worlds_come_near_and_repeat(save, threshold, seed):
    """Each of eight deals goes to a, to b or to nobody, which makes 6,561 worlds."""
    threshold("inputs.totals.shared._BLOCK_CELLS", 10_000)
    rng = random.Random(seed)
    rows = [("x", rep, n, rep, rng.randrange(9), 0.4) for n in range(8) for rep in "ab"]
    flags = [written(save, rows), "--total-by", "rep", "-g", "deal", "-k", 1, "--samples"]
    [listed], [sampled] = (cli(*flags, samples).records for samples in (6561, 6560))
    assert (note_codes(*flags, 6561), note_codes(*flags, 6560)) == ([], ["totals-sampled"])
    assert "standard error of up to 0.0062" in cli(*flags, 6560).err
    assert 0 < abs(float(sampled["topk_prob"]) - float(listed["topk_prob"])) < 4 * 0.0062
    assert cli(*flags, 6560).records == [sampled]
