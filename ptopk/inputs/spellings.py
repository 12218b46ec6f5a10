"""How an estimate and its error, or an interval, are written in one cell.

The patterns serve Arrow and Python alike, on cells in which every dash is a hyphen.
"""

from ptopk.read.cells.durations import UNIT as _TIME_UNIT

SCALE = "k|K|M|mn|B|bn|T"
UNIT = rf"%|{_TIME_UNIT}|{SCALE}"
PLUS_MINUS = r"(?:±|\+ ?/ ?-|\+-|\$?\\pm\$?)"


def _number(marks: str, sign: str = "[-+]?") -> str:
    digits = rf"(?:\d+(?:[{marks}]\d+| \d\d\d)*\.?|\.\d+)(?:[eE][-+]?\d+)?"
    return rf"{sign}(?:[$€£¥]?{digits}(?: ?(?:{UNIT}|[$€£¥]))?|(?i:inf(?:inity)?|nan?))"


_NUMBER, _UNSIGNED, _NO_COMMA = _number(".,'"), _number(".,'", sign=""), _number(".")
_ESTIMATE = rf"(?P<estimate>{_NUMBER})\**"
_LABEL = r"(?:(?:(?P<level>\d\d(?:\.\d+)?) ?% ?)?(?i:ci|cri|hdi|hpd|ui|pi) ?[:,=]? ?)?"
# A dash after a space and before none is a sign, and a comma before a digit may be in a number.
_BETWEEN = r"(?: ?[;~—] ?| to |\.\.\.?| ?, +|- ?| - )"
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
    return rf"^(?:{_ESTIMATE} ?)?[(\[] ?{_LABEL}{body} ?[)\]]\**$"


# Each pattern, and whether it gives distances from the score. The first that matches holds.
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
WITH_ERROR = [
    rf"^[($]?{_ESTIMATE} ?{PLUS_MINUS} ?(?P<error>{_NUMBER})[)$]?$",
    rf"^{_ESTIMATE} ?[(\[] ?{PLUS_MINUS}? ?(?P<error>{_NUMBER}) ?[)\]]$",
]
