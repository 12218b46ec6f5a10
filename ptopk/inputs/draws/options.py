"""The flags of joint draws."""

from dataclasses import dataclass

from ptopk.errors import UsageError
from ptopk.inputs.options import RatioOptions
from ptopk.option_fields import option, repeatable, valid_text

_SECTION = "Joint draws"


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

    def check_draws(self) -> None:
        if self.reference is not None and not valid_text("reference", self.reference).strip():
            raise UsageError("--reference takes the name of the part whose score is 0")

    @property
    def has_draws(self) -> bool:
        return bool(self.draw or self.wide)
