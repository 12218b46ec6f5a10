"""Do the probabilities come true? The mean number of true members in an answer set."""

from tests import studies
from tests.benchmarks.measure import heading, line
from tests.populations import (
    POPULATIONS,
    claimed_and_held,
    held_by_sorting,
    means_claimed_and_held,
    observed,
)

SIZES = [
    (8, 1, 10_000),
    (20, 2, 5000),
    (100, 5, 2000),
    (1000, 20, 400),
    (10_000, 100, 60),
]  # rows, k, repeats
PAIRED = {"paired": "item", "samples": 2000}
STUDIES = [  # with k, the repeats and the keywords
    ("ratings", 10, 200, {}),
    ("ratings", 10, 200, {"shrink": True}),
    ("high ratings", 10, 200, {}),
    ("high ratings", 10, 200, {"shrink": True}),
    ("timings", 1, 10_000, {}),
    ("timings", 1, 10_000, {"shrink": True}),
    *((study, 1, 4000, o) for study in ("marks", "right or wrong") for o in ({}, PAIRED)),
]
# For each note: the data, whether the note should appear, the study and k.
NOTES = {
    "needs-shrink": [
        *(
            (f"{name}, {rows:,} rows", True, studies.population(name, rows), k)
            for name in POPULATIONS
            for rows, k in ((20, 2), (100, 5), (1000, 20), (10_000, 100))
            if name != "skewed" or rows == 10_000  # with fewer, face value is off by under 1.5
        ),
        *((name, True, studies.ratings(name), 10) for name in ("ratings", "high ratings")),
        *(
            (f"{rows:,} precise {name}", False, study(rows), k)
            for name, study in (
                ("estimates", studies.precise_estimates),
                ("rates", studies.precise_rates),
            )
            for rows, k, _ in SIZES
        ),
    ],
    "maybe-paired": [
        ("2 parts on 5 items", True, studies.shared_items(2, 5), 1),
        ("10 parts on 50 items", True, studies.shared_items(10, 50), 1),
        ("the same, 5% missing", True, studies.shared_items(10, 50, 0.05), 1),
        *((f"{n:,} users", False, studies.randomised_users(n), 1) for n in (10, 20, 100, 50_000)),
    ],
    "counts-vary": [
        ("14 days of 1,000 trials at 10%, drift 20%", True, studies.days(14, 1000, 0.1, 0.2), 1),
        ("4 days of 10,000 trials, drift 20%", True, studies.days(4, 10_000, 0.1, 0.2), 1),
        *(
            (
                f"{n} binomial days of {size:,} at {rate:.1%}",
                False,
                studies.days(n, size, rate),
                1,
            )
            for n, size, rate in ((2, 1000, 0.1), (14, 1000, 0.1), (7, 200, 0.002), (90, 20, 0.3))
        ),
    ],
}


def notes():
    heading("Notes", "note", "data", "should appear", "appears", "limit")
    for code, cases in NOTES.items():
        for data, should_appear, study, k in cases:
            share = studies.share_with_note(code, study, 200 if k < 20 else 50, k)
            is_missed = share < 0.9 if should_appear else share > 0.05
            limit = ("90%" if should_appear else "5%") + " missed" * bool(is_missed)
            line(f"`{code}`", data, "yes" if should_appear else "no", f"{share:.1%}", limit)


def main():
    heading(
        "Calibration", "true scores", "rows", "k", "found by sorting",
        "face value: predicted", "found", "`--shrink`: predicted", "found",
    )  # fmt: skip
    for population in POPULATIONS:
        for rows, k, repeats in SIZES:
            table, options = observed(population, rows, repeats)
            members = [
                held_by_sorting(table, k),
                *claimed_and_held(table, k, **options),
                *claimed_and_held(table, k, shrink=True, **options),
            ]
            line(population, f"{rows:,}", k, *(f"{n:.{2 if k < 10 else 1}f}" for n in members))

    heading("Observations", "data", "k", "flags", "found by sorting", "predicted", "found")
    for study, k, repeats, options in STUDIES:
        flags = " ".join(f"--{name}" for name in ("mean", *options) if name != "samples")
        members = means_claimed_and_held(study, k, repeats, **options)
        line(study, k, f"`{flags}`", *(f"{n:.2f}" for n in members))
    notes()


if __name__ == "__main__":
    main()
