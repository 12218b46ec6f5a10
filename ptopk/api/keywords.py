"""The keywords of the Python functions, for type checkers.

`make docs` writes the classes from the options' declarations, so do not edit them.
"""

import os
from collections.abc import Iterable, Sequence
from typing import Any, TypedDict

from ptopk.report import Report


# [[[cog from reference import keyword_classes; cog.out(keyword_classes()) ]]]
class SharedKeywords(TypedDict, total=False):
    ties: str
    per_part: bool
    score: str | None
    prob: str | None
    part: str | Sequence[str] | None
    by: str | Sequence[str] | None
    where: str | Sequence[str] | None
    independent: bool
    ascending: bool
    percent: bool
    uniform: bool
    normalize: bool
    skip_missing: bool
    fill_prob: float | None
    delimiter: str | None
    encoding: str | None
    decimal: str | None
    date_order: str | None
    skip_rows: int | None
    no_headers: bool
    scheduler: str | None
    quoting: str | None
    with_source: bool
    sheet: str | int | None
    null: str | Sequence[str] | None
    ratio: bool
    se: str | None
    margin: str | None
    lower: str | None
    upper: str | None
    successes: str | None
    trials: str | None
    failures: str | None
    level: str | float | None
    prior: str | Sequence[float] | None
    interval: str | None
    widths: str | None
    fill_width: float | None
    shrink: bool
    draw: str | Sequence[str] | None
    wide: str | Sequence[str] | None
    reference: str | None
    weight: str | None
    samples: int | None
    mean: bool
    paired: str | Sequence[str] | None
    count: str | None
    sd: str | None
    average_by: str | Sequence[str] | None
    cluster_by: str | Sequence[str] | None
    total_by: str | Sequence[str] | None
    count_by: str | Sequence[str] | None
    together: str | None
    columns: str | Sequence[str] | None
    explain: bool
    report: str | os.PathLike[str] | dict[str, Any] | Report | None
    quiet: bool


class TopkKeywords(SharedKeywords, total=False):
    all: bool
    limit: int | None
    algorithm: str
    no_prune: bool
    semantics: str
    threshold: float | None


class AnnotateKeywords(SharedKeywords, total=False):
    limit: int | None
    algorithm: str
    no_prune: bool
    numbers: bool


class RanksKeywords(SharedKeywords, total=False):
    all: bool
    limit: int | None
    no_prune: bool


class LeagueKeywords(SharedKeywords, total=False):
    limit: int | None
    coverage: str | float | None


class CutoffKeywords(SharedKeywords, total=False):
    chance: str | float | Iterable[str | float] | None
    at: object


class TotalKeywords(SharedKeywords, total=False):
    chance: str | float | Iterable[str | float] | None
    at: object
    count_rows: bool


# [[[end]]]
