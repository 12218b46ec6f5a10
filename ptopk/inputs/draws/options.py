"""The flags of joint draws."""

from collections.abc import Sequence
from dataclasses import dataclass

from ptopk.errors import UsageError
from ptopk.inputs.options import RatioKeywords, RatioOptions
from ptopk.option_fields import option, refuse_together, repeatable, valid_text

_SECTION = "Joint draws"
_NOT_FOR_DRAWS = ("prob", "percent", "fill_prob", "uniform", "normalize", "independent")


@dataclass(init=False, repr=False, eq=False)
class DrawOptions(RatioOptions):
    draw: tuple[str, ...] = repeatable(
        _SECTION, "The column of draw ids. A row is one part's score in one draw.", "COL,COL"
    )
    wide: tuple[str, ...] = repeatable(
        _SECTION,
        "A row is one draw of a simulation, and each column that matches, as in 'theta.*', is a "
        "part.",
        "PATTERN",
    )
    reference: str | None = option(
        _SECTION,
        "Add a part with this name, such as a control, whose score is 0 in every draw, or 1 with "
        "--ratio.",
        "NAME",
    )
    weight: str | None = option(
        _SECTION, "The column of each draw's weight, which is 0 or more.", "COL", kw_only=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_together(self, ["wide"], ["score", "part"])
        self._check_probability_flags()
        if self.weight is not None and not self.has_draws:
            raise UsageError("--weight gives the weight of each draw; it needs --draw or --wide")
        if self.reference is not None:
            if not self.has_draws:
                raise UsageError("--reference adds a part to each draw; it needs --draw or --wide")
            if not valid_text("reference", self.reference).strip():
                raise UsageError("--reference takes the name of the part whose score is 0")

    def _check_probability_flags(self) -> None:
        """Refuse the flags that give rows a probability, since each draw is a whole world."""
        refuse_together(self, ["draw", "wide"], _NOT_FOR_DRAWS)

    @property
    def has_draws(self) -> bool:
        return bool(self.draw or self.wide)


class DrawKeywords(RatioKeywords, total=False):
    draw: str | Sequence[str]
    wide: str | Sequence[str]
    reference: str | None
    weight: str | None
