"""The flag that uncertain scores and joint draws share."""

from dataclasses import dataclass
from typing import TypedDict

from ptopk.option_fields import switch
from ptopk.read.options import CommonOptions


@dataclass(init=False, repr=False, eq=False)  # `Reading` has those, and each costs start-up time
class RatioOptions(CommonOptions):
    ratio: bool = switch(
        "Uncertain scores",
        "Scores are ratios, such as odds ratios: log-normal, with the error of the logarithm.",
        kw_only=True,
    )


class RatioKeywords(TypedDict, total=False):
    ratio: bool
