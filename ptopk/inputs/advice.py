"""Guessing from the columns' names which kind of input a file is, for the advice in errors."""

import re
from collections.abc import Sequence

from ptopk.errors import shell_word
from ptopk.option_fields import flag
from ptopk.read.names import SCORE_NAMES, ColumnFinder

_SCORE_FLAGS = "--se, --margin, --lower and --upper, or --successes and --trials"

_DRAW_ID = re.compile(
    r"(draw|iter|iteration|sample|chain|sim|simulation|replicate|replication|rep|resample|boot"
    r"|bootstrap|run|seed|scenario)s?( ?(id|no|num|number|index|idx))?"
)
# Words in a column's name that give its role away, by option.
_TELLING_WORDS = [
    {"se": r"se|sem|sd|std|stdev|stddev|stderr|sigma|rd|(std|standard) (err|error|dev|deviation)"},
    {"margin": r"moe|margin"},
    {
        "lower": r"lower|low|lo|lb|lcl|lci|ci ?low|q ?0?025|2 5",
        "upper": r"upper|high|hi|ub|ucl|uci|ci ?high|q ?975|97 5",
    },
    {
        "successes": r"success(es)?|conversions?|converted|clicks|wins|hits|events|numerator",
        "trials": r"trials|visitors|visits|impressions|attempts|games|users|n|total|denominator",
    },
]


def score_column(finder: ColumnFinder, given: str | None) -> str:
    """The column of plain scores. Where there is none, the file may be of another kind."""
    if (score := finder.role(given, SCORE_NAMES, "--score")) is None:
        fix = "name it with -s/--score, or give a rate with --successes and --trials"
        flags = _likely_flags(finder.names)
        fix += f"; here perhaps {_spelled(flags)}" if any("trials" in way for way in flags) else ""
        fix += "; if each row is a draw, use --wide" if "lp__" in finder.names else ""
        raise finder.absent("score", SCORE_NAMES, fix)
    return score


def likely_draw_id(names: Sequence[str], taken: Sequence[str]) -> str | None:
    """A column without a role whose name is that of a draw's id. A chain's comes last."""
    found = [name for name in names if name not in taken and is_draw_id(name)]
    return min(found, key=lambda name: "chain" in name.lower(), default=None)


def is_draw_id(name: str) -> bool:
    return bool(_DRAW_ID.fullmatch(_words(name).strip()))


def score_advice(names: Sequence[str], score: str) -> str:
    """For a file whose uncertainty may be in its scores."""
    likely = _spelled(_likely_flags(names, score))
    return f"If the scores are what is uncertain, use {_SCORE_FLAGS}" + (
        f"; here perhaps {likely}" if likely else ""
    )


def _likely_flags(names: Sequence[str], score: str = "") -> list[dict[str, str]]:
    """Each way of giving an uncertain score that the names tell of: its columns by option."""
    score_words = set(_words(score).split())
    # Of several standard errors, the one whose name is most like the score's comes first.
    others = [name for name in names if name != score]
    others.sort(key=lambda name: -len(score_words.intersection(_words(name).split())))
    found = []
    for options in _TELLING_WORDS:
        columns = {
            option: next((n for n in others if re.search(rf"\b({words})\b", _words(n))), "")
            for option, words in options.items()
        }
        if all(columns.values()) and len(set(columns.values())) == len(columns):
            found.append(columns)
    return found


def _spelled(ways: list[dict[str, str]]) -> str:
    return " or ".join(
        " ".join(f"{flag(option)} {shell_word(name)}" for option, name in way.items())
        for way in ways
    )


def _words(name: str) -> str:
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower()
