"""Finding columns by name or by number."""

import difflib
import fnmatch
import re
from collections.abc import Callable, Collection, Sequence

from ptopk.errors import RECIPES, DataError, quoted
from ptopk.option_fields import split_list, texts
from ptopk.read.sources.source import SOURCE_COLUMNS

SCORE_NAMES = ("score",)
PROB_NAMES = ("prob", "probability", "p", "confidence")
PART_NAMES = ("part", "part_id", "partid")
_SHORT_FLAGS = {"--score": "-s", "--prob": "-p", "--part": "-g", "--columns": "-c"}
_MOST_LISTED = 60
_IGNORED = re.compile(r"^[\s\ufeff]*#|[\s\ufeff_-]+")

HeaderTest = Callable[[list[str]], bool]  # whether the cells of a line are the header


def loose_name(name: str) -> str:
    """A name without what people do not mean to tell names apart by.

    >>> loose_name(" Part-ID ") == loose_name("part_id")
    True
    """
    return _IGNORED.sub("", name).casefold() or name.strip()


def candidates(names: Sequence[str], wanted: Collection[str]) -> list[int]:
    """The columns that match exactly, or else those that match loosely."""
    if exact := [number for number, name in enumerate(names) if name in wanted]:
        return exact
    loose = set(map(loose_name, wanted))
    return [number for number, name in enumerate(names) if loose_name(name) in loose]


def listed_names(given: str, names: Sequence[str]) -> list[str]:
    """Split a comma list of columns, unless one of the `names` is that whole text.

    >>> listed_names("a,b", ["a", "b"]), listed_names("a,b", ["a", "b", "a,b"])
    (['a', 'b'], ['a,b'])
    """
    return [given] if candidates(names, (given,)) else split_list(given)


def source_columns_among(given: Sequence[str]) -> list[str]:
    """Which of `source_file` and `source_row` these names or comma lists ask for."""
    names = [name for text in given for name in split_list(text)]
    return [column for column in SOURCE_COLUMNS if candidates(names, (column,))]


def naming(needed: Sequence[Sequence[str]]) -> HeaderTest:
    """A test for a line that names these columns, each by any of its names or in a comma list."""

    def is_header(cells: list[str]) -> bool:
        columns = [wanted for wanted in needed if len(wanted) > 1]
        for [given] in (wanted for wanted in needed if len(wanted) == 1):
            # A column's number says nothing of its name, and a row of data may hold that number.
            names = listed_names(given, cells)
            names = [name for name in names if not 0 < _as_number(name) <= len(cells)]
            columns += [[name] for name in names if not source_columns_among([name])]
        return bool(columns) and all(candidates(cells, wanted) for wanted in columns)

    return is_header


def matching(pattern: str, names: Sequence[str]) -> list[str]:
    """The names that match in full, in their own letter case or else in any.

    >>> matching("theta[?]", ["theta[1]", "theta[10]", "theta1"])
    ['theta[1]']
    """
    translated = fnmatch.translate(pattern.replace("[", "[[]"))
    for case in (0, re.IGNORECASE):
        if found := list(filter(re.compile(translated, case).match, names)):
            break
    return found


def looks_like_data(name: str) -> bool:
    """Whether a header cell is a number, other than a year."""
    is_number = re.fullmatch(r"[-+(]?[$€£]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?\)? ?%?", name)
    return bool(is_number) and not re.fullmatch(r"(19|20)\d\d", name)


def counts_up(cells: list[str], first: int = 1) -> bool:
    return cells == [str(first + number) for number in range(len(cells))]


def is_numbering(names: list[str]) -> bool:
    """pandas calls its columns 0, 1, 2 if they have no names."""
    return counts_up(names, 0) or counts_up(names)


def _as_number(name: str) -> int:
    """The column that a name counts to, or 0."""
    return int(name) if re.fullmatch(r"[1-9][0-9]{0,5}", name) else 0


def unique_names(names: Sequence[str]) -> list[str]:
    """The names, with a number for each that is blank or repeats an earlier one.

    >>> unique_names(["a", "a", "", "a_2"])
    ['a', 'a_3', 'column_3', 'a_2']
    """
    taken, result, copies = set(names), [], dict.fromkeys(names, 0)
    for number, name in enumerate(names, 1):
        copies[name] += 1
        if not name or copies[name] > 1:
            stem, suffix = (name, copies[name]) if name else ("column", number)
            while (name := f"{stem}_{suffix}") in taken:
                suffix += 1
            taken.add(name)
        result.append(name)
    return result


class ColumnFinder:
    """Looks up the columns of one table, and never guesses."""

    def __init__(self, names: Sequence[str], source_name: str | None, advice: str = "") -> None:
        """`source_name` is None for the columns of the output."""
        self._typed = list(names)
        self.names = unique_names(names)
        self._source_name, self._advice = source_name, advice and f". {advice}"
        self.counted: set[str] = set()  # the columns that were found by their number

    def named(self, name: str, flag: str) -> str:
        found = candidates(self._typed, (name,)) or candidates(self.names, (name,))
        if not found and 0 < _as_number(name) <= len(self.names):
            found = [int(name) - 1]
            self.counted.add(self.names[found[0]])
        if not found:
            hint = self._nearest([name]) + self._headerless_hint()
            if re.search(r"[*+]| [-/] ", name) or (re.search("[/(]", name) and not hint):
                hint = f"; a formula must be computed first, as {RECIPES} shows"
            raise self._failure(f"no column {quoted(name)} for {flag}{hint}")
        return self._only(found, f"{flag} {quoted(name)}", flag)

    def has(self, name: str) -> bool:
        """Whether some column goes by this name or number."""
        return bool(candidates(self.names, (name,))) or 0 < _as_number(name) <= len(self.names)

    def listed(self, given: str | Sequence[str] | None, flag: str) -> tuple[str, ...]:
        """The columns of a flag that takes comma lists, each once and in the order given."""
        names = (name for text in texts(flag, given) for name in listed_names(text, self.names))
        return tuple(dict.fromkeys(self.named(name, flag) for name in names))

    def part(self, given: str | Sequence[str] | None, taken: Collection[str]) -> tuple[str, ...]:
        """The columns of the part id: those given, or else one that has a usual name, or none."""
        if given is not None:
            return self.listed(given, "--part")
        usual = self.role(None, PART_NAMES, "--part", taken)
        return () if usual is None else (usual,)

    def matching(self, pattern: str, among: Sequence[str], flag: str) -> list[str]:
        if not (found := matching(pattern, among)):
            raise self._failure(f"no column matches {quoted(pattern)} for {flag}")
        return found

    def role(
        self, given: str | None, usual: Sequence[str], flag: str, taken: Collection[str | None] = ()
    ) -> str | None:
        """The column given for a role, or the one of a usual name that has no other role."""
        if given is not None:
            return self.named(given, flag)
        found = candidates(self._typed, usual)
        found = [number for number in found if self.names[number] not in taken] or found
        return self._only(found, flag, flag) if found else None

    def absent(self, what: str, usual: Sequence[str], fix: str, then: str = "") -> DataError:
        """The error for a role without a column. `then` is a sentence to follow the columns."""
        fix += self._headerless_hint()
        return self._failure(f"no {what} column{self._nearest(usual)}; {fix}", then)

    def _headerless_hint(self) -> str:
        if self._typed[:2] == ["1", "2"] or not any(map(looks_like_data, self._typed)):
            return ""
        return "; if the first line is data, add --no-headers and give the columns by number"

    def _only(self, found: list[int], what: str, flag: str) -> str:
        if len(found) > 1:
            rivals = " and ".join(f"{quoted(self._typed[n])} (column {n + 1})" for n in found[:4])
            fix = "rename all but one"
            if str(found[0] + 1) not in self.names:
                number = f"{found[0] + 1}=VALUE" if flag == "--where" else found[0] + 1
                fix = f"choose by number, as with {_SHORT_FLAGS.get(flag, flag)} {number}"
            raise self._failure(f"{what} could be more than one column: {rivals}; {fix}")
        return self.names[found[0]]

    def _nearest(self, wanted: Sequence[str]) -> str:
        by_fold = {loose_name(name)[:200]: name for name in self.names}
        for name in map(loose_name, wanted):
            close = difflib.get_close_matches(name, by_fold, n=1, cutoff=0.7)
            close += [other for other in by_fold if len(name) > 2 and name in other]
            if close:
                return f" (did you mean {quoted(by_fold[close[0]])}?)"
        return ""

    def _failure(self, message: str, then: str = "") -> DataError:
        listed = ", ".join(map(quoted, self.names[:_MOST_LISTED])) or "none"
        if len(self.names) > _MOST_LISTED:
            listed += f" and {len(self.names) - _MOST_LISTED:,} more"
        then = then and f". {then}"
        problem = f"{message}{self._advice}. Its columns are {listed}{then}"
        if self._source_name is None:
            return DataError(f"the output: {problem}")
        return DataError.at(self._source_name, problem)
