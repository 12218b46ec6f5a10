"""The largest input that is read. Past these, refusing at once beats running out of memory."""

from ptopk.errors import DataError, Place

MOST_COLUMNS = 10_000
LONGEST_RECORD = 64 << 20  # the most bytes in one CSV record or JSON object
DEEPEST_NESTING = 500  # levels of JSON objects and lists; Python's stack holds about twice as many


def too_long(
    name: str, line: int, fix: str = "look for an unclosed quote or missing line ends"
) -> DataError:
    """Return the error for a record that starts on `line` and exceeds `LONGEST_RECORD`."""
    return DataError.at(
        Place(name, line),
        f"this record is longer than the limit of {LONGEST_RECORD >> 20} MiB; " + fix,
    )


def check_width(name: str, columns: int) -> None:
    """Raise `DataError` if the source called `name` has more than `MOST_COLUMNS` columns."""
    if columns > MOST_COLUMNS:
        raise DataError.at(
            name,
            f"it has more columns than the limit of {MOST_COLUMNS:,}; save only the columns you "
            "need",
        )
