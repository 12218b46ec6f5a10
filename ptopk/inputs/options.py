"""The option `--ratio`, which uncertain scores and joint draws share."""

from dataclasses import dataclass

from ptopk.option_fields import switch
from ptopk.read.options import CommonOptions


# `Reading` generates these three methods for all its bases. Here they would only slow the start.
@dataclass(init=False, repr=False, eq=False)
class RatioOptions(CommonOptions):
    ratio: bool = switch(
        "Uncertain scores",
        "Scores are ratios, such as odds ratios, and are compared by their logarithms. A standard "
        "error or margin must be that of the logarithm.",
        kw_only=True,
    )
