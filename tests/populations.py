"""Made-up populations whose true scores are known, to see whether probabilities come true."""

import numpy as np
import pyarrow as pa

import ptopk

_TRUTHS = {
    "normal": lambda random, size: random.normal(size=size),
    "skewed": lambda random, size: random.lognormal(0, 0.7, size),  # also of deviation 1
    "heavy-tailed": lambda random, size: random.standard_t(3, size) / 3**0.5,
}
POPULATIONS = [*_TRUTHS, "Beta"]


def observed(population, rows, repeats, seed=0):
    """A group for each repeat, and the keywords that read it. `truth` has the true scores."""
    random, size = np.random.default_rng(seed), rows * repeats
    columns = {"repeat": np.arange(size) // rows}
    if population == "Beta":
        truth, trials = random.beta(12, 36, size), np.round(10 ** random.uniform(0, 3, size))
        wins = random.binomial(trials.astype(int), truth)
        columns |= {"truth": truth, "raw": wins / trials, "wins": wins, "trials": trials}
        return pa.table(columns), {"successes": "wins", "trials": "trials"}
    truth, se = _TRUTHS[population](random, size), 0.15 * 20 ** random.random(size)
    columns |= {"truth": truth, "raw": random.normal(truth, se), "se": se}
    return pa.table(columns), {"score": "raw", "se": "se"}


def _held(table, chosen, k):
    """How many of the chosen lines are in their repeat's true top k, on average."""
    truth = table["truth"].to_numpy().reshape(table["repeat"][-1].as_py() + 1, -1)
    least = np.sort(truth)[:, -k]
    return (chosen["truth"].to_numpy() >= least[chosen["repeat"].to_numpy()]).sum() / len(least)


def claimed_and_held(table, k, **options):
    """True members in an answer set: as its probabilities add up, and as they are."""
    answer = ptopk.topk(table, k, by="repeat", quiet=True, **options)
    return k * answer["topk_prob"].to_numpy().mean(), _held(table, answer, k)


def held_by_sorting(table, k):
    raw = table["raw"].to_numpy().reshape(table["repeat"][-1].as_py() + 1, -1)
    best = np.argsort(-raw, kind="stable")[:, :k] + raw.shape[1] * np.arange(len(raw))[:, None]
    return _held(table, table.take(best.ravel()), k)


def _ratings(random, repeats, counts=(14, 6)):
    """300 products with 1 to 200 ratings. A rating is 1 star, and one more for each of 4 coins."""
    share = random.beta(*counts, 300 * repeats)
    part = np.repeat(np.arange(len(share)), np.round(200 ** random.random(len(share))).astype(int))
    return 1 + 4 * share, part, 1 + random.binomial(4, share[part]), {}


def _timings(random, repeats):
    """5 programs, each timed 5 times. Their deviations differ by a factor of up to 30."""
    truth, part = random.normal(10, 1, 5 * repeats), np.repeat(np.arange(5 * repeats), 5)
    return (
        truth,
        part,
        random.normal(truth[part], (0.1 * 30 ** random.random(len(truth)))[part]),
        {},
    )


def _marks(random, repeats, right_or_wrong=False):
    """10 models on the same 50 questions, which differ far more than the models do."""
    skill, part = random.normal(0, 0.5, 10 * repeats), np.repeat(np.arange(10 * repeats), 50)
    ease = random.normal(0, 3, (repeats, 1, 50)).repeat(10, axis=1).ravel()
    score = skill[part] + ease + random.normal(size=len(part))
    return skill, part, score > 0 if right_or_wrong else score, {"item": np.arange(len(part)) % 50}


STUDIES = {
    "ratings": _ratings,
    "high ratings": lambda random, repeats: _ratings(random, repeats, (8, 1.5)),
    "timings": _timings,
    "marks": _marks,
    "right or wrong": lambda random, repeats: _marks(random, repeats, right_or_wrong=True),
}


def means_claimed_and_held(study, k, repeats, **options):
    """What a plain sort of the observed means holds, then what ptopk claims and holds."""
    truth, part, score, more = STUDIES[study](np.random.default_rng(0), repeats)
    repeat = np.arange(len(truth)) // (len(truth) // repeats)
    rows = pa.table({"repeat": repeat[part], "part": part, "score": score, **more})
    answer = ptopk.topk(rows, k, mean=True, by="repeat", quiet=True, **options)
    raw = np.bincount(part, score) / np.bincount(part)
    parts = pa.table({"repeat": repeat, "truth": truth, "raw": raw})
    held = _held(parts, parts.take(answer["part"]), k)
    return held_by_sorting(parts, k), k * answer["topk_prob"].to_numpy().mean(), held
