"""`ptopk check`: a summary of the input, and a list of its faults."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from ptopk.api.invocation import Input, Invocation, select_columns
from ptopk.api.python_call import python_call
from ptopk.api.python_terms import with_keywords_of
from ptopk.options import Query
from ptopk.report import Report
from ptopk.scan.kind import InputRequirements
from ptopk.write.display import Display, Result


@with_keywords_of("check")
def check(source: Input, **options: Any) -> tuple[pa.Table, int]:
    """Validate the input, and return a summary table and the number of faults.

    The table has the text columns `measure` and `value`, and lists the first faults after the
    summary. `source` is as in `topk`.
    """
    with python_call("check", source, options) as report:
        result, faults = run_check(source, options, report)
    return result.table, faults


def run_check(source: Input, options: Mapping[str, Any], report: Report) -> tuple[Result, int]:
    """Compute what `check` returns, with the table wrapped in a `Result` for display."""
    invocation = Invocation.of(options, report)
    requirements = InputRequirements("check", Query(0), collect_faults=True)
    scan_result = invocation.read(source, requirements, wanted=lambda layout: [])
    faults = scan_result.scan.total.faults
    report.record.error = faults.errors[0] if faults.count else None
    summary = scan_result.summary or scan_result.model.summary()
    measures = {"rows": scan_result.scan.total.valid, **summary, "faults": faults.count}
    lines = [*measures.items(), *(("fault", str(error)) for error in faults.errors)]
    if more := faults.count - len(faults.errors):
        lines.append(("more faults", more))
    table = pa.table(
        {"measure": [name for name, _ in lines], "value": [str(value) for _, value in lines]}
    )
    return select_columns(Result(table, Display("check")), invocation.columns), faults.count
