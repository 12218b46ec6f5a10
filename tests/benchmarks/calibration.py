"""Do the probabilities come true? The mean number of true members in an answer set."""

from tests.benchmarks.measure import heading, line
from tests.populations import (
    POPULATIONS,
    claimed_and_held,
    held_by_sorting,
    means_claimed_and_held,
    observed,
)

SIZES = [(8, 1, 10_000), (100, 5, 2000), (1000, 20, 400), (10_000, 100, 60)]  # rows, k, repeats
PAIRED = {"paired": "item", "samples": 2000}
STUDIES = [  # with k, the repeats and the keywords
    ("ratings", 10, 200, {}),
    ("ratings", 10, 200, {"shrink": True}),
    ("high ratings", 10, 200, {"shrink": True}),
    ("timings", 1, 10_000, {}),
    ("timings", 1, 10_000, {"shrink": True}),
    *((study, 1, 4000, o) for study in ("marks", "right or wrong") for o in ({}, PAIRED)),
]


def main():
    heading(
        "Calibration", "true scores", "rows", "k", "a plain sort holds", "face value claims",
        "and holds", "`--shrink` claims", "and holds",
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

    heading("Observations", "data", "k", "flags", "a plain sort holds", "ptopk claims", "and holds")
    for study, k, repeats, options in STUDIES:
        flags = " ".join(f"--{name}" for name in ("mean", *options) if name != "samples")
        members = means_claimed_and_held(study, k, repeats, **options)
        line(study, k, f"`{flags}`", *(f"{n:.2f}" for n in members))


if __name__ == "__main__":
    main()
