"""The options that several kinds of input share: `--ratio` and `--samples`."""

from dataclasses import dataclass
from typing import Any

from ptopk.errors import UsageError, quoted
from ptopk.option_fields import flag, option, switch, whole_number
from ptopk.read.options import CommonOptions

DEFAULT_SAMPLES = 100_000
_MOST_SAMPLES = 10**9


# `Reading` generates these three methods for all its bases. Here they would only slow the start.
@dataclass(init=False, repr=False, eq=False)
class RatioOptions(CommonOptions):
    ratio: bool = switch(
        "Uncertain scores",
        "Scores are ratios, such as odds ratios, and are compared by their logarithms. A standard "
        "error or margin must be that of the logarithm.",
        kw_only=True,
    )


def _checked_samples(name: str, value: Any) -> int:
    if not (hasattr(value, "__index__") and 0 < value <= _MOST_SAMPLES):
        raise UsageError(
            f"{flag(name)} takes a whole number from 1 to {_MOST_SAMPLES:,}, not {quoted(value)}"
        )
    return whole_number(name, value)


@dataclass(init=False, repr=False, eq=False)
class SampleOptions(CommonOptions):
    samples: int | None = option(
        "Running",
        "The number of random draws that are used to rank paired means, and totals that share a "
        f"part. Default: {DEFAULT_SAMPLES:,}.",
        "N",
        _checked_samples,
        type=int,
        kw_only=True,
    )
