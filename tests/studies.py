"""Made-up studies that do or do not fit the model, to count how often each note appears."""

import numpy as np
import pyarrow as pa

import ptopk
from tests import populations

_COUNTS = {"mean": True, "successes": "won", "trials": "tried"}


def note_codes(table, k=1, **options):
    """The codes of the notes that a query gives."""
    report = {}
    ptopk.topk(table, k, quiet=True, report=report, **options)
    return [note["code"] for note in report["notes"]]


def share_with_note(code, study, repeats, k=1):
    """The share of the repeats that get a note. `study` makes a table and its keywords."""
    made = (study(np.random.default_rng(seed)) for seed in range(repeats))
    return np.mean([code in note_codes(table, k, **options) for table, options in made])


def population(name, rows):
    """One of the populations whose errors range from small to far above the true spread."""
    return lambda random: populations.observed(name, rows, 1, seed=random)


def ratings(name):
    def study(random):
        _, part, score, _ = populations.STUDIES[name](random, 1)
        return pa.table({"part": part, "score": score}), {"mean": True}

    return study


def precise_estimates(rows):
    """The true scores have a deviation of 1, and the errors range from 0.05 to 0.3."""

    def study(random):
        se = random.uniform(0.05, 0.3, rows)
        return pa.table({"score": random.normal(random.normal(size=rows), se), "se": se}), {
            "se": "se"
        }

    return study


def precise_rates(rows):
    def study(random):
        tried = random.integers(500, 5000, rows)
        won = random.binomial(tried, random.beta(12, 36, rows))
        return pa.table({"won": won, "tried": tried}), {"successes": "won", "trials": "tried"}

    return study


def randomised_users(users):
    """Each user is in one of two arms, and has an id, an age, a country and a day."""

    def study(random):
        table = {
            "user": np.arange(users),
            "part": random.integers(0, 2, users),
            "age": random.integers(18, 70, users),
            "country": random.choice(["de", "fr", "it", "uk", "us"], users),
            "day": random.integers(0, 14, users),
            "score": random.normal(size=users),
        }
        return pa.table(table), {"mean": True}

    return study


def shared_items(parts, items, missing=0.0):
    """Every part is measured on the same items, in random order, but for a `missing` share."""

    def study(random):
        cells = random.permutation(parts * items)[round(missing * parts * items) :]
        table = {"suite": ["a"] * len(cells), "part": cells // items, "env": cells % items}
        return pa.table({**table, "score": random.normal(size=len(cells))}), {"mean": True}

    return study


def days(count, trials, rate, drift=0.0):
    """Two arms with about so many trials a day. A day's rate varies by the share `drift`."""

    def study(random):
        tried = random.poisson(trials * random.uniform(0.2, 1.8, 2 * count))
        won = random.binomial(tried, rate * random.lognormal(0, drift, 2 * count))
        arm, day = np.divmod(np.arange(2 * count), count)
        return pa.table({"part": arm, "day": day, "won": won, "tried": tried}), _COUNTS

    return study
