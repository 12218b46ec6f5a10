"""Guessing a file's kind of input from its names and first cells, for the advice in errors.

A *way* is one guess at how the file gives an uncertain score. It maps options to columns, as
`{"lower": "ci_low", "upper": "ci_high"}` does.
"""

import re
from collections.abc import Sequence

from ptopk.arrow.types import is_text
from ptopk.errors import DataError
from ptopk.inputs import spellings
from ptopk.option_fields import flag
from ptopk.read.formats.pieces import Reader, ReadHints
from ptopk.read.names import SCORE_NAMES, ColumnFinder
from ptopk.read.rows.layout import Roles
from ptopk.shell import shell_word

_SCORE_FLAGS = "--se, --margin, --lower and --upper, or --successes and --trials"
_OTHER_KINDS = "For scores with errors, counts, observations or draws, see ptopk --help"
_MOST_GUESSES = 2  # with the advice to name the column, an error offers three fixes at most

# Few queries need these patterns, so they are not compiled here.
_DRAW_ID = (
    r"(draw|iter|iteration|sample|chain|sim|simulation|replicate|replication|rep|resample|boot"
    r"|bootstrap|run|seed|scenario)s?( ?(id|no|num|number|index|idx))?"
)
_ITEM_ID = (
    r"id|(item|question|task|problem|prompt|doc|example|instance|case|query|dataset|data set"
    r"|benchmark|fold|seed|plate|block|subject|day|date)( ?(id|no|num|number|index|idx|name))?"
)
_RATIO = r"a?(or|hr|rr|irr)|.*\b(odds|hazard|risk|rate) ratios?\b.*|relative risk"
_DEVIATION = r"sd|std(?! err)|stdev|stddev|standard (dev|deviation)"
_MOST_SAMPLED = 50  # guesses look at no more than this many columns, and this many rows
_LONGEST_CELL = 100  # only this many characters of a cell are matched
# For each way, the words in a column's name that suggest each of its options.
_TELLING_WORDS = [
    {"se": r"se|sem|stderr|sigma|rd|(std|standard) (err|error)"},
    {"se": _DEVIATION},
    {"margin": r"moe|margin|error \d\d"},
    {
        "lower": r"lower|low|lo|lb|lcl|lci|ci ?low|q ?0?025|2 5",
        "upper": r"upper|high|hi|ub|ucl|uci|ci ?high|q ?975|97 5",
    },
    {
        "successes": r"success(es)?|conversions?|converted|clicks|wins|hits|events|numerator",
        "trials": r"trials|visitors|visits|impressions|attempts|games|users|n|total|denominator",
    },
]


def score_column(finder: ColumnFinder, given: str | None, reader: Reader) -> str:
    """Return the name of the score column, or raise an error that suggests other kinds of input."""
    if (score := finder.role(given, SCORE_NAMES, "--score")) is None:
        ways = [way for way in _ways_by_names(finder.names) if "trials" in way]
        ways += [way for way in _ways_by_cells(reader, "") if "score" in way]
        then = _OTHER_KINDS
        if "lp__" in finder.names:
            then = "If each row is a draw, use --wide"
        elif ways:
            then = f"If the scores are uncertain, here perhaps {_as_flags(ways)}"
        raise finder.missing_column("score", SCORE_NAMES, "name it with -s/--score", then)
    return score


def without_probabilities(names: Sequence[str], roles: Roles, reader: Reader) -> str:
    """Return advice on the likeliest other kinds, for a file without a probability column."""
    score, guesses = roles.measured[0], []
    if ways := _ways_by_cells(reader, score) or _ways_by_names(names, score):
        guesses.append(f"If the scores are what is uncertain, here perhaps {_as_flags(ways)}")
    if draw_id := likely_draw_id(names, roles.columns):
        guesses.append(f"For joint draws, use --draw {shell_word(draw_id)}")
    if roles.part:
        item = likely_item_id(names, roles.columns)
        pairing = f", with --paired {shell_word(item)} if they share those items" if item else ""
        guesses.append(f"To rank the parts by the means of their rows, use --mean{pairing}")
        guesses.append("If just one row of each part is real, use --uniform")
    return ". ".join(guesses[:_MOST_GUESSES]) or _OTHER_KINDS


def other_form(column: str, cell: str) -> str | None:
    """Return advice with the flags that read a cell such as `12.3 ± 0.4`, or None if none do."""
    way = _way_of_cell(column, cell)
    fix = "it holds more than one number, so give the score's uncertainty only as"
    return f"{fix} {_as_flags([way])}" if way else None


def likely_ends(names: Sequence[str], score: str) -> list[str]:
    """Return the two columns whose names suggest a lower and an upper end, or an empty list."""
    return next(([*way.values()] for way in _ways_by_names(names, score) if "lower" in way), [])


def is_margin(name: str) -> bool:
    """Say whether a column's name suggests a margin of error."""
    return any("margin" in way for way in _ways_by_names([name]))


def is_deviation(name: str) -> bool:
    """Say whether a column's name suggests a standard deviation."""
    return bool(re.search(rf"\b({_DEVIATION})\b", _words(name)))


def is_ratio(name: str) -> bool:
    """Say whether a column's name suggests a ratio, such as an odds ratio, but no logarithm."""
    words = _words(name).strip()
    return not re.search(r"\b(log|ln)", words) and bool(re.fullmatch(_RATIO, words))


def likely_draw_id(names: Sequence[str], taken: Sequence[str]) -> str | None:
    """Return a column outside `taken` whose name suggests a draw's id, or None.

    A chain's id is chosen only if there is no other.
    """
    candidates = [name for name in names if name not in taken and is_draw_id(name)]
    return min(candidates, key=lambda name: "chain" in name.lower(), default=None)


def is_draw_id(name: str) -> bool:
    """Say whether a column's name suggests the id of a draw, as `iteration` or `seed` does."""
    return bool(re.fullmatch(_DRAW_ID, _words(name).strip()))


def likely_item_id(names: Sequence[str], taken: Sequence[str]) -> str | None:
    """Return a column outside `taken` whose name suggests an item's id, or None.

    A bare `id` is passed over, since it mostly numbers the rows.
    """
    candidates = (name for name in names if name not in taken and name.strip().lower() != "id")
    return next(filter(is_item_id, candidates), None)


def is_item_id(name: str) -> bool:
    """Say whether a column's name suggests what parts were measured on, as `question_id` does."""
    return bool(re.fullmatch(_ITEM_ID, _words(name).strip()))


def score_advice(names: Sequence[str], score: str) -> str:
    """Return a sentence that lists the flags of uncertain scores, and those likely to fit here."""
    ways = _ways_by_names(names, score)
    advice = f"If the scores are what is uncertain, use {_SCORE_FLAGS}"
    return advice + (f"; here perhaps {_as_flags(ways)}" if ways else "")


def _ways_by_cells(reader: Reader, score: str) -> list[dict[str, str]]:
    """Return the ways that the first rows' cells suggest. `score` is the score column, or ""."""
    schema = reader.stored_schema
    texts = [number for number, field in enumerate(schema) if is_text(field.type)]
    try:
        piece = next(reader.pieces(ReadHints()))
        columns = piece.columns(texts[:_MOST_SAMPLED]) if texts else []
        samples = [column[:_MOST_SAMPLED].drop_null().to_pylist() for column in columns]
    except (StopIteration, DataError, UnicodeError):
        return []
    way_of_column = {}
    for name, cells in zip((schema[n].name for n in texts), samples, strict=False):
        ways = [way for cell in cells if (way := _way_of_cell(name, cell))]
        # A plain range may as well be years or ages.
        if 2 * len(ways) > len(cells) and ("score" in ways[0] or _is_interval(name, cells)):
            way_of_column[name] = ways[0]
    if score in way_of_column:
        return [way_of_column[score]]
    return [way for way in way_of_column.values() if not (score and "score" in way)][:3]


def _is_interval(name: str, cells: list[str]) -> bool:
    """Say whether a column of ranges holds intervals, judging by its name or its punctuation."""
    is_named = re.search(r"\b(ci|cri|hdi|interval|range)\b", _words(name))
    return bool(is_named) or any(re.search(r"[(\[+±.]", cell) for cell in cells)


def _way_of_cell(column: str, cell: str) -> dict[str, str] | None:
    """Return the way that reads a cell with an error or an interval, or None for any other."""
    cell = " ".join(cell.replace("−", "-").replace("–", "-").split())[:_LONGEST_CELL]
    if any(re.match(pattern, cell) for pattern in spellings.WITH_ERROR):
        return {"score": column, "se": column}
    for pattern, _ in spellings.INTERVALS:
        if (match := re.match(pattern, cell)) and not match.groupdict().get("both"):
            has_estimate = match.groupdict().get("estimate")
            return {"score": column, "interval": column} if has_estimate else {"interval": column}
    return None


def _ways_by_names(names: Sequence[str], score: str = "") -> list[dict[str, str]]:
    """Return the ways that the columns' names suggest, leaving out the column `score`."""
    score_words = set(_words(score).split())
    # Of several standard errors, the one whose name is most like the score's comes first.
    others = [name for name in names if name != score]
    others.sort(key=lambda name: -len(score_words.intersection(_words(name).split())))
    ways: list[dict[str, str]] = []
    for options in _TELLING_WORDS:
        columns = {
            option: next((n for n in others if re.search(rf"\b({words})\b", _words(n))), "")
            for option, words in options.items()
        }
        is_new = all(columns.keys() != way.keys() for way in ways)
        if is_new and all(columns.values()) and len(set(columns.values())) == len(columns):
            ways.append(columns)
    return ways


def _as_flags(ways: list[dict[str, str]]) -> str:
    """Return the first few ways as flags that a user can paste, joined by "or"."""

    def words(way: dict[str, str]) -> str:
        text = " ".join(
            f"{'-s' if o == 'score' else flag(o)} {shell_word(name)}" for o, name in way.items()
        )
        if len(way) > 1 and "se" in way:
            return f"{text} (--margin for --se, if it is a margin of error)"
        if is_deviation(way.get("se", "")):
            return f"{text} (but for a deviation of single observations, --mean, --sd and --count)"
        return text

    return " or ".join(map(words, ways[:_MOST_GUESSES]))


def _words(name: str) -> str:
    """Return a name as lower-case words: `stdErr` and `std_err` both become `std err`."""
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower()
