"""Regular expressions for cells that hold an estimate with its error, or an interval.

They work in Arrow and in Python alike, on cells in which every dash is a hyphen.
"""

from ptopk.read.cells.durations import UNIT as _TIME_UNIT

SCALE = "k|K|M|mn|B|bn|T"  # suffixes for thousands, millions and so on
UNIT = rf"%|{_TIME_UNIT}|{SCALE}"
PLUS_MINUS = r"(?:±|\+ ?/ ?-|\+-|\$?\\pm\$?)"


def _number(marks: str, sign: str = "[-+]?") -> str:
    """Return a pattern for a number with any unit. `marks` may stand between its digits."""
    digits = rf"(?:\d+(?:[{marks}]\d+| \d\d\d)*\.?|\.\d+)(?:[eE][-+]?\d+)?"
    return rf"{sign}(?:[$€£¥]?{digits}(?: ?(?:{UNIT}|[$€£¥]))?|(?i:inf(?:inity)?|nan?))"


_NUMBER, _UNSIGNED, _NO_COMMA = _number(".,'"), _number(".,'", sign=""), _number(".")
_ESTIMATE = rf"(?P<estimate>{_NUMBER})\**"
# An optional label before an interval, such as `95% CI:`.
_LABEL = r"(?:(?:(?P<level>\d\d(?:\.\d+)?) ?% ?)?(?i:ci|cri|hdi|hpd|ui|pi) ?[:,=]? ?)?"
# What may separate two ends. A dash with a space before it but none after it is a minus sign, and a
# comma directly before a digit may be part of a number, so neither is here.
_BETWEEN = r"(?: ?[;~—] ?| to |\.\.\.?| ?, +|- ?| - )"
# An interval without its brackets, by whether it gives distances from the score or its two ends.
_BODIES = {
    "distances": [
        rf"\+(?P<upper>{_UNSIGNED}) ?[/,; ] ?-(?P<lower>{_UNSIGNED})",
        rf"-(?P<lower>{_UNSIGNED}) ?/ ?\+(?P<upper>{_UNSIGNED})",
        rf"{PLUS_MINUS} ?(?P<both>{_UNSIGNED})",
    ],
    "ends": [
        rf"(?P<lower>{_NUMBER}){_BETWEEN}(?P<upper>{_NUMBER})",
        r"(?P<lower>[-+]?\d*\.\d+),(?P<upper>[-+]?\d*\.\d+)",
    ],
}
_ONLY_IN_BRACKETS = rf"(?P<lower>{_NO_COMMA})(?:,| +)(?P<upper>{_NO_COMMA})"


def _bracketed(body: str) -> str:
    """Return a pattern for a whole cell: `body` in brackets, perhaps after an estimate."""
    return rf"^(?:{_ESTIMATE} ?)?[(\[] ?{_LABEL}{body} ?[)\]]\**$"


# Pairs of a pattern for a cell, and whether it gives distances from the score. The first match
# counts. The last pattern is for a reference row, `1.00 (ref)`, whose distances are 0.
INTERVALS = [
    *(
        (pattern, name == "distances")
        for name, bodies in _BODIES.items()
        for body in bodies
        for pattern in (_bracketed(body), rf"^{_LABEL}{body}$")
    ),
    *((rf"^{_ESTIMATE} ?{body}$", True) for body in _BODIES["distances"]),
    (_bracketed(_ONLY_IN_BRACKETS), False),
    (rf"^{_ESTIMATE} ?[(\[](?i:ref|reference|referent|baseline)\.?[)\]]$", True),
]
# An estimate with its error, as `12.3 ± 0.4` or `12.3 (0.4)`.
WITH_ERROR = [
    rf"^[($]?{_ESTIMATE} ?{PLUS_MINUS} ?(?P<error>{_NUMBER})[)$]?$",
    rf"^{_ESTIMATE} ?[(\[] ?{PLUS_MINUS}? ?(?P<error>{_NUMBER}) ?[)\]]$",
]
