"""Finding columns by name or by number."""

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
_MOST_LISTED = 60  # the most column names that an error lists
_IGNORED = re.compile(r"^[\s\ufeff]*#|[\s\ufeff_-]+")

# Says whether these names have the columns that the query needs, as the header line must.
HeaderTest = Callable[[list[str]], bool]


def loose_name(name: str) -> str:
    """Return a name in lower case, without spaces, hyphens, underscores or a leading `#`.

    People do not mean to tell names apart by those. Two names *match loosely* if this function
    makes them equal.

    >>> loose_name(" Part-ID ") == loose_name("part_id")
    True
    """
    return _IGNORED.sub("", name).casefold() or name.strip()


def indices_named(names: Sequence[str], wanted: Collection[str]) -> list[int]:
    """Return the indices of the `names` that are in `wanted`.

    If none matches exactly, return those that match loosely, as `loose_name` defines it.
    """
    if exact := [number for number, name in enumerate(names) if name in wanted]:
        return exact
    loose = set(map(loose_name, wanted))
    return [number for number, name in enumerate(names) if loose_name(name) in loose]


def listed_names(given: str, names: Sequence[str]) -> list[str]:
    """Split a comma list of columns, unless one of the `names` is that whole text.

    >>> listed_names("a,b", ["a", "b"]), listed_names("a,b", ["a", "b", "a,b"])
    (['a', 'b'], ['a,b'])
    """
    return [given] if indices_named(names, (given,)) else split_list(given)


def source_columns_among(given: Sequence[str]) -> list[str]:
    """Return those of `source_file` and `source_row` that these names or comma lists ask for."""
    names = [name for text in given for name in split_list(text)]
    return [column for column in SOURCE_COLUMNS if indices_named(names, (column,))]


def header_test_for(needed: Sequence[Sequence[str]]) -> HeaderTest:
    """Return a test of whether a line is a header that names all the `needed` columns.

    An entry of `needed` with several names is one column, which may have any of them. An entry with
    a single text is what the user typed, and may be a comma list of columns.
    """

    def is_header(cells: list[str]) -> bool:
        columns = [wanted for wanted in needed if len(wanted) > 1]
        for [given] in (wanted for wanted in needed if len(wanted) == 1):
            # A column's number says nothing of its name, and a row of data may hold that number.
            names = listed_names(given, cells)
            names = [name for name in names if not 0 < _column_number(name) <= len(cells)]
            columns += [[name] for name in names if not source_columns_among([name])]
        return bool(columns) and all(indices_named(cells, wanted) for wanted in columns)

    return is_header


def names_matching(pattern: str, names: Sequence[str]) -> list[str]:
    """Return the names that match a pattern in full. Only `*` and `?` are wildcards.

    Letter case is ignored only if no name matches otherwise.

    >>> names_matching("theta[?]", ["theta[1]", "theta[10]", "theta1"])
    ['theta[1]']
    """
    translated = fnmatch.translate(pattern.replace("[", "[[]"))
    for case in (0, re.IGNORECASE):
        if matches := list(filter(re.compile(translated, case).match, names)):
            break
    return matches


def looks_like_data(name: str) -> bool:
    """Say whether a header cell is a number other than a year, and so is unlikely to be a name."""
    is_number = re.fullmatch(r"[-+(]?[$€£]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?\)? ?%?", name)
    return bool(is_number) and not re.fullmatch(r"(19|20)\d\d", name)


def counts_up(cells: list[str], first: int = 1) -> bool:
    """Say whether the cells are consecutive whole numbers that start at `first`."""
    return cells == [str(first + number) for number in range(len(cells))]


def is_numbering(names: list[str]) -> bool:
    """Say whether the names count up from 0 or 1, as pandas numbers columns that have no names."""
    return counts_up(names, 0) or counts_up(names)


def _column_number(name: str) -> int:
    """Return the column number, counted from 1, that a name such as "3" spells, or else 0."""
    return int(name) if re.fullmatch(r"[1-9][0-9]{0,5}", name) else 0


def unique_names(names: Sequence[str]) -> list[str]:
    """Return the names, with a number added to each that is blank or repeats an earlier one.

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
    """Looks up the columns of one table by the names or numbers that the user gave.

    It never guesses: a name that fits no column, or several, raises a `DataError`. It returns
    columns as they are spelled in `names`, which are unique. The `flag` that its methods take is
    the one to name in an error.
    """

    def __init__(self, names: Sequence[str], source_name: str | None, advice: str = "") -> None:
        """Take the table's column names, and what errors should say about the table.

        `source_name` is None for the columns of the output. `advice` is a sentence to add to every
        error.
        """
        self._header = list(names)  # as the header has them, so some may be blank or repeated
        self.names = unique_names(names)
        self._source_name, self._advice = source_name, advice and f". {advice}"
        self.found_by_number: set[str] = set()  # the columns that were found by their number

    def named(self, name: str, flag: str) -> str:
        """Return the column that has this name, or failing that this number, counted from 1."""
        indices = indices_named(self._header, (name,)) or indices_named(self.names, (name,))
        if not indices and 0 < _column_number(name) <= len(self.names):
            indices = [int(name) - 1]
            self.found_by_number.add(self.names[indices[0]])
        if not indices:
            hint = self._suggestion([name]) + self._headerless_hint()
            if re.search(r"[*+]| [-/] ", name) or (re.search("[/(]", name) and not hint):
                hint = f"; a formula must be computed first, as {RECIPES} shows"
            raise self._error(f"no column {quoted(name)} for {flag}{hint}")
        return self._single_match(indices, f"{flag} {quoted(name)}", flag)

    def has(self, name: str) -> bool:
        """Say whether any column has this name or number."""
        is_name = bool(indices_named(self.names, (name,)))
        return is_name or 0 < _column_number(name) <= len(self.names)

    def listed(self, given: str | Sequence[str] | None, flag: str) -> tuple[str, ...]:
        """Return the columns of a flag that takes comma lists, each once and in the order given."""
        names = (name for text in texts(flag, given) for name in listed_names(text, self.names))
        return tuple(dict.fromkeys(self.named(name, flag) for name in names))

    def part(self, given: str | Sequence[str] | None, taken: Collection[str]) -> tuple[str, ...]:
        """Return the columns of the part id, or () if there are none.

        Unless they are `given`, look for one of the `PART_NAMES`, preferring a column that is not
        `taken` by another role.
        """
        if given is not None:
            return self.listed(given, "--part")
        usual = self.role(None, PART_NAMES, "--part", taken)
        return () if usual is None else (usual,)

    def names_matching(self, pattern: str, among: Sequence[str], flag: str) -> list[str]:
        """Return the names in `among` that match a wildcard pattern; none is an error."""
        if not (matches := names_matching(pattern, among)):
            raise self._error(f"no column matches {quoted(pattern)} for {flag}")
        return matches

    def role(
        self, given: str | None, usual: Sequence[str], flag: str, taken: Collection[str | None] = ()
    ) -> str | None:
        """Return the column `given` for a role, or else one with a `usual` name, or else None.

        Among those with a usual name, a column that is not `taken` by another role is preferred.
        """
        if given is not None:
            return self.named(given, flag)
        indices = indices_named(self._header, usual)
        indices = [number for number in indices if self.names[number] not in taken] or indices
        return self._single_match(indices, flag, flag) if indices else None

    def missing_column(
        self, what: str, usual: Sequence[str], fix: str, then: str = ""
    ) -> DataError:
        """Return the error which says that the role `what`, such as "score", has no column.

        It suggests a column that resembles the `usual` names, and gives the `fix`. `then` is a
        sentence to put after the list of the table's columns.
        """
        fix += self._headerless_hint()
        return self._error(f"no {what} column{self._suggestion(usual)}; {fix}", then)

    def _headerless_hint(self) -> str:
        """Return advice to add --no-headers if a column's name looks like data, or else ""."""
        if self._header[:2] == ["1", "2"] or not any(map(looks_like_data, self._header)):
            return ""
        return "; if the first line is data, add --no-headers and give the columns by number"

    def _single_match(self, indices: list[int], what: str, flag: str) -> str:
        """Return the name of the one column in `indices`, or raise an error if it holds several."""
        if len(indices) > 1:
            rivals = " and ".join(
                f"{quoted(self._header[n])} (column {n + 1})" for n in indices[:4]
            )
            fix = "rename all but one"
            if str(indices[0] + 1) not in self.names:
                number = f"{indices[0] + 1}=VALUE" if flag == "--where" else indices[0] + 1
                fix = f"choose by number, as with {_SHORT_FLAGS.get(flag, flag)} {number}"
            raise self._error(f"{what} could be more than one column: {rivals}; {fix}")
        return self.names[indices[0]]

    def _suggestion(self, wanted: Sequence[str]) -> str:
        """Return " (did you mean ...?)" for a column that resembles a wanted name, or else ""."""
        import difflib  # Only an error needs it.

        by_loose_name = {loose_name(name)[:200]: name for name in self.names}
        for name in map(loose_name, wanted):
            close = difflib.get_close_matches(name, by_loose_name, n=1, cutoff=0.7)
            close += [other for other in by_loose_name if len(name) > 2 and name in other]
            if close:
                return f" (did you mean {quoted(by_loose_name[close[0]])}?)"
        return ""

    def _error(self, message: str, then: str = "") -> DataError:
        """Return an error with this message, then the table's columns, then the sentence `then`."""
        listed = ", ".join(map(quoted, self.names[:_MOST_LISTED])) or "none"
        if len(self.names) > _MOST_LISTED:
            listed += f" and {len(self.names) - _MOST_LISTED:,} more"
        then = then and f". {then}"
        problem = f"{message}{self._advice}. Its columns are {listed}{then}"
        if self._source_name is None:
            return DataError(f"the output: {problem}")
        return DataError.at(self._source_name, problem)
