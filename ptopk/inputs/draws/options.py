"""The flags of joint draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

from ptopk.errors import UsageError
from ptopk.option_fields import option, refuse_together, repeatable, valid_text
from ptopk.read.options import CommonOptions

_SECTION = "Joint draws"
_NOT_FOR_DRAWS = ("prob", "percent", "fill_prob", "uniform", "normalize", "independent")


@dataclass(init=False, repr=False, eq=False)  # `Reading` has those, and each costs start-up time
class DrawOptions(CommonOptions):
    draw: tuple[str, ...] = repeatable(_SECTION, "A row is one part's score in this draw.", "COL")
    wide: tuple[str, ...] = repeatable(
        _SECTION, "A row is a draw, and each matching column a part, as in 'theta.*'.", "PATTERN"
    )
    reference: str | None = option(
        _SECTION, "One more part, whose score is 0 in every draw.", "NAME"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_together(self, ["wide"], ["score", "part"])
        refuse_together(self, ["draw", "wide"], _NOT_FOR_DRAWS)
        if self.reference is not None:
            if not self.has_draws:
                raise UsageError("--reference adds a part to each draw; it needs --draw or --wide")
            if not valid_text("reference", self.reference).strip():
                raise UsageError("--reference takes the name of the part whose score is 0")

    @property
    def has_draws(self) -> bool:
        return bool(self.draw or self.wide)


class DrawKeywords(TypedDict, total=False):
    draw: str | Sequence[str]
    wide: str | Sequence[str]
    reference: str | None
