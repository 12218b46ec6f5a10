"""Which typed cells a text from the command line selects."""

import datetime as dt
from decimal import Decimal

import pyarrow as pa
import pytest

from ptopk.read.cells.equality import equals, equals_any
from tests.helpers import THREE, cli

TEXTS = ["1", "1.0", "1e1", "-0", "2.5", "", "x", "nan", "true", "2024-01-02", "1e99", "inf"]


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (pa.array([1, 10, 0, 2, None]), [1, 1, 1, 0, 1]),
        (pa.array([1, 2, None], pa.uint8()).dictionary_encode(), [1, 0, 1]),
        (pa.array([1.0, 0.0, 2.5, 2.25, float("inf")]), [1, 1, 1, 0, 1]),
        (pa.array([Decimal("2.50"), Decimal("2.51")]), [1, 0]),
        (pa.array([True, False]), [1, 0]),
        (pa.array([dt.date(2024, 1, 2), dt.date(2024, 1, 3)]), [1, 0]),
        (pa.array(["1", "1.00", "", None]), [1, 0, 1, 1]),
    ],
    ids=lambda value: str(getattr(value, "type", "")),
)
def test_a_list_selects_what_its_texts_select(column, expected):
    assert equals_any(column, TEXTS).tolist() == expected
    one_by_one = zip(*(equals(column, text) for text in TEXTS), strict=True)
    assert [any(found) for found in one_by_one] == expected


@pytest.mark.parametrize("condition", ["id=1.0", "id=1e0", "id in 1.0,7", "id not in 2.0,3.00"])
def test_a_whole_number_may_be_typed_as_a_fraction(save, condition):
    path = save(pa.table(THREE | {"id": [1, 2, 3]}))
    assert cli(path, "--where", condition).column("name") == ["x"]
