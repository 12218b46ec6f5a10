"""Which column has which role, and what to suggest when one is missing."""

import re
from collections.abc import Sequence

from ptopk.errors import shell_word
from ptopk.options import Form, Reading, Roles, flag
from ptopk.read.names import PART_NAMES, PROB_NAMES, SCORE_NAMES, ColumnFinder, unique_names

SCORE_FLAGS = "--se, --margin, --lower and --upper, or --successes and --trials"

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


def find_roles(finder: ColumnFinder, reading: Reading, stored: int) -> Roles:
    """`stored` counts the columns that the file itself holds."""
    by = tuple(dict.fromkeys(finder.named(name, "--by") for name in reading.by))
    if reading.form:
        return _uncertain_score_roles(finder, reading, by)
    if reading.wide:
        names = [name for name in finder.names[:stored] if name not in by]
        matched = {name for pattern in reading.wide for name in finder.matching(pattern, names)}
        wide = tuple(name for name in names if name in matched)
        return Roles(wide[0], None, unique_names([*by, "part"])[-1], by, wide=wide)
    if (score := finder.role(reading.score, SCORE_NAMES, "--score")) is None:
        likely = likely_flags(finder.names)
        fix = "name it with -s/--score, or give a rate with --successes and --trials"
        fix += f"; here perhaps {likely}" if "--trials" in likely else ""
        fix += "; if each row is a draw, use --wide" if "lp__" in finder.names else ""
        raise finder.absent("score", SCORE_NAMES, fix)
    prob = part = None
    if not reading.independent:
        part = finder.role(reading.part, PART_NAMES, "--part", [score, *by])
    if reading.draw:
        if part is None:
            raise finder.absent("part", PART_NAMES, "--draw needs one, so name it with -g/--part")
        draw = tuple(dict.fromkeys(finder.named(name, "--draw") for name in reading.draw))
        return Roles(score, None, part, by, draw=draw)
    if reading.uniform:
        if part is None:
            raise finder.absent(
                "part", PART_NAMES, "--uniform needs one, so name it with -g/--part"
            )
    elif (prob := finder.role(reading.prob, PROB_NAMES, "--prob", [score, part, *by])) is None:
        fix = f"name it with -p/--prob or use --uniform. {score_advice(finder.names, score)}"
        if draw_id := likely_draw_id(finder.names, Roles(score, None, part, by)):
            fix += f". For joint draws, use --draw {shell_word(draw_id)}"
        raise finder.absent("probability", PROB_NAMES, fix)
    return Roles(score, prob, part, by)


def likely_draw_id(names: Sequence[str], roles: Roles) -> str | None:
    """A column without a role whose name is that of a draw's id. A chain's comes last."""
    found = [name for name in names if name not in roles.columns and is_draw_id(name)]
    return min(found, key=lambda name: "chain" in name.lower(), default=None)


def is_draw_id(name: str) -> bool:
    return bool(_DRAW_ID.fullmatch(_words(name).strip()))


def score_advice(names: Sequence[str], score: str) -> str:
    """For a file whose uncertainty may be in its scores."""
    likely = likely_flags(names, score)
    return f"If the scores are what is uncertain, use {SCORE_FLAGS}" + (
        f"; here perhaps {likely}" if likely else ""
    )


def likely_flags(names: Sequence[str], score: str = "") -> str:
    """The flags for the columns whose names tell of an uncertain score, or ""."""
    score_words = set(_words(score).split())
    # Of several standard errors, the one whose name is most like the score's comes first.
    others = [name for name in names if name != score]
    others.sort(key=lambda name: -len(score_words.intersection(_words(name).split())))
    found = []
    for options in _TELLING_WORDS:
        columns = {
            option: next((n for n in others if re.search(rf"\b({words})\b", _words(n))), None)
            for option, words in options.items()
        }
        if None not in columns.values() and len(set(columns.values())) == len(columns):
            words = [f"{flag(option)} {shell_word(str(name))}" for option, name in columns.items()]
            found.append(" ".join(words))
    return " or ".join(found)


def _words(name: str) -> str:
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower()


def _uncertain_score_roles(finder: ColumnFinder, reading: Reading, by: tuple[str, ...]) -> Roles:
    """A probability or a part is never found by its name: beside an estimate, `p` is a p-value."""
    spread = tuple(finder.named(name, flag(option)) for option, name in reading.spread.items())
    form: Form = reading.form
    score = None if form == "counts" else finder.role(reading.score, SCORE_NAMES, "--score")
    if score is None and form in ("se", "margin"):
        raise finder.absent("score", SCORE_NAMES, "name the estimate with -s/--score")
    if score is None and form == "interval":
        form = "ends"
    prob = None if reading.prob is None else finder.named(reading.prob, "--prob")
    part = None if reading.part is None else finder.named(reading.part, "--part")
    return Roles(spread[0] if score is None else score, prob, part, by, form, spread)
