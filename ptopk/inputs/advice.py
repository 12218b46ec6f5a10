"""Guessing a file's kind of input from its names and first cells, for the advice in errors."""

import re
from collections.abc import Sequence

from ptopk.arrow.types import is_text
from ptopk.errors import DataError, shell_word
from ptopk.inputs import spellings
from ptopk.option_fields import flag
from ptopk.read.formats.pieces import Reader, ReadHints
from ptopk.read.names import SCORE_NAMES, ColumnFinder
from ptopk.read.rows.layout import Roles

_SCORE_FLAGS = "--se, --margin, --lower and --upper, or --successes and --trials"
_OTHER_KINDS = "For scores with errors, counts, observations or draws, see ptopk --help"
_MOST_GUESSES = 2  # beside naming the column, so that an error offers three fixes at most

_DRAW_ID = re.compile(
    r"(draw|iter|iteration|sample|chain|sim|simulation|replicate|replication|rep|resample|boot"
    r"|bootstrap|run|seed|scenario)s?( ?(id|no|num|number|index|idx))?"
)
_ITEM_ID = re.compile(
    r"id|(item|question|task|problem|prompt|doc|example|instance|case|query|dataset|data set"
    r"|benchmark|fold|seed|plate|block|subject|day|date)( ?(id|no|num|number|index|idx|name))?"
)
_RATIO = re.compile(r"a?(or|hr|rr|irr)|.*\b(odds|hazard|risk|rate) ratios?\b.*|relative risk")
_DEVIATION = r"sd|std(?! err)|stdev|stddev|standard (dev|deviation)"
_MOST_SAMPLED = 50  # columns and rows
_LONGEST_CELL = 100
# Words in a column's name that give its role away, by option.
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
    """The column of plain scores. Where there is none, the file may be of another kind."""
    if (score := finder.role(given, SCORE_NAMES, "--score")) is None:
        ways = [way for way in _likely_flags(finder.names) if "trials" in way]
        ways += [way for way in _ways_by_cells(reader, "") if "score" in way]
        then = _OTHER_KINDS
        if "lp__" in finder.names:
            then = "If each row is a draw, use --wide"
        elif ways:
            then = f"If the scores are uncertain, here perhaps {_spelled(ways)}"
        raise finder.absent("score", SCORE_NAMES, "name it with -s/--score", then)
    return score


def without_probabilities(names: Sequence[str], roles: Roles, reader: Reader) -> str:
    """Say which other kinds of input a file without a probability column is likeliest to be."""
    score, guesses = roles.measured[0], []
    if ways := _ways_by_cells(reader, score) or _likely_flags(names, score):
        guesses.append(f"If the scores are what is uncertain, here perhaps {_spelled(ways)}")
    if draw_id := likely_draw_id(names, roles.columns):
        guesses.append(f"For joint draws, use --draw {shell_word(draw_id)}")
    if roles.part:
        item = likely_item_id(names, roles.columns)
        pairing = f", with --paired {shell_word(item)} if they share those items" if item else ""
        guesses.append(f"To rank the parts by the means of their rows, use --mean{pairing}")
        guesses.append("If just one row of each part is real, use --uniform")
    return ". ".join(guesses[:_MOST_GUESSES]) or _OTHER_KINDS


def other_form(column: str, cell: str) -> str | None:
    """The flags that read a cell of several numbers."""
    way = _way_of_cell(column, cell)
    fix = "it holds more than one number, so give the score's uncertainty only as"
    return f"{fix} {_spelled([way])}" if way else None


def likely_ends(names: Sequence[str], score: str) -> list[str]:
    return next(([*way.values()] for way in _likely_flags(names, score) if "lower" in way), [])


def is_margin(name: str) -> bool:
    return any("margin" in way for way in _likely_flags([name]))


def is_deviation(name: str) -> bool:
    """Whether a column's name is that of a standard deviation."""
    return bool(re.search(rf"\b({_DEVIATION})\b", _words(name)))


def is_ratio(name: str) -> bool:
    words = _words(name).strip()
    return not re.search(r"\b(log|ln)", words) and bool(_RATIO.fullmatch(words))


def likely_draw_id(names: Sequence[str], taken: Sequence[str]) -> str | None:
    """A column without a role whose name is that of a draw's id. A chain's comes last."""
    found = [name for name in names if name not in taken and is_draw_id(name)]
    return min(found, key=lambda name: "chain" in name.lower(), default=None)


def is_draw_id(name: str) -> bool:
    return bool(_DRAW_ID.fullmatch(_words(name).strip()))


def likely_item_id(names: Sequence[str], taken: Sequence[str]) -> str | None:
    """A column without a role whose name is that of an item. A bare `id` mostly counts rows."""
    found = (name for name in names if name not in taken and name.strip().lower() != "id")
    return next(filter(is_item_id, found), None)


def is_item_id(name: str) -> bool:
    return bool(_ITEM_ID.fullmatch(_words(name).strip()))


def score_advice(names: Sequence[str], score: str) -> str:
    """A sentence for a file whose uncertainty may be in its scores."""
    ways = _likely_flags(names, score)
    advice = f"If the scores are what is uncertain, use {_SCORE_FLAGS}"
    return advice + (f"; here perhaps {_spelled(ways)}" if ways else "")


def _ways_by_cells(reader: Reader, score: str) -> list[dict[str, str]]:
    """The ways of giving an uncertain score that the first rows show."""
    schema = reader.stored_schema
    texts = [number for number, field in enumerate(schema) if is_text(field.type)]
    try:
        piece = next(reader.pieces(ReadHints()))
        columns = piece.columns(texts[:_MOST_SAMPLED]) if texts else []
        samples = [column[:_MOST_SAMPLED].drop_null().to_pylist() for column in columns]
    except (StopIteration, DataError, UnicodeError):
        return []
    found = {}
    for name, cells in zip((schema[n].name for n in texts), samples, strict=False):
        ways = [way for cell in cells if (way := _way_of_cell(name, cell))]
        # A plain range may as well be years or ages.
        if 2 * len(ways) > len(cells) and ("score" in ways[0] or _is_interval(name, cells)):
            found[name] = ways[0]
    if score in found:
        return [found[score]]
    return [way for way in found.values() if not (score and "score" in way)][:3]


def _is_interval(name: str, cells: list[str]) -> bool:
    is_named = re.search(r"\b(ci|cri|hdi|interval|range)\b", _words(name))
    return bool(is_named) or any(re.search(r"[(\[+±.]", cell) for cell in cells)


def _way_of_cell(column: str, cell: str) -> dict[str, str] | None:
    cell = " ".join(cell.replace("−", "-").replace("–", "-").split())[:_LONGEST_CELL]
    if any(re.match(pattern, cell) for pattern in spellings.WITH_ERROR):
        return {"score": column, "se": column}
    for pattern, _ in spellings.INTERVALS:
        if (found := re.match(pattern, cell)) and not found.groupdict().get("both"):
            has_estimate = found.groupdict().get("estimate")
            return {"score": column, "interval": column} if has_estimate else {"interval": column}
    return None


def _likely_flags(names: Sequence[str], score: str = "") -> list[dict[str, str]]:
    """Each way of giving an uncertain score that the names tell of: its columns by option."""
    score_words = set(_words(score).split())
    # Of several standard errors, the one whose name is most like the score's comes first.
    others = [name for name in names if name != score]
    others.sort(key=lambda name: -len(score_words.intersection(_words(name).split())))
    found: list[dict[str, str]] = []
    for options in _TELLING_WORDS:
        columns = {
            option: next((n for n in others if re.search(rf"\b({words})\b", _words(n))), "")
            for option, words in options.items()
        }
        is_new = all(columns.keys() != way.keys() for way in found)
        if is_new and all(columns.values()) and len(set(columns.values())) == len(columns):
            found.append(columns)
    return found


def _spelled(ways: list[dict[str, str]]) -> str:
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
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower()
