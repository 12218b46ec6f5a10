"""What a writer needs to know about a result beyond its cells. It rides in the table's metadata."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

RANK, MEMBERSHIP = "topk_rank", "in_topk"  # the columns that a writer treats specially
CHART_LINES = 1000
_KEY = b"ptopk.display"


class Display(NamedTuple):
    view: str = "plain"  # or "answer", "ranks", "compare", "worlds", "check"
    title: str = ""
    label: str | None = None  # the column that best names a line
    score: str | None = None
    prob: str | None = None
    by: Sequence[str] = ()
    values: Sequence[str] = ()  # the columns that the query computed
    rounded: Sequence[str] = ()  # the columns that text formats print at 12 digits
    own: Sequence[float] = ()  # each of the first lines' own probability, where that is known
    picked: bool = False  # the user chose the columns
    verdicts: Sequence[Sequence[str]] = ()  # semantics, how it breaks Exact k, and Faithfulness

    def on(self, table: pa.Table) -> pa.Table:
        metadata = {**(table.schema.metadata or {}), _KEY: json.dumps(self._asdict())}
        return table.replace_schema_metadata(metadata)


def detach(table: pa.Table) -> tuple[pa.Table, Display]:
    metadata = dict(table.schema.metadata or {})
    display = Display(**json.loads(metadata.pop(_KEY, "{}")))
    return table.replace_schema_metadata(metadata or None), display
