"""`ptopk check`: a summary of a relation, and all that is wrong with it."""

from typing import Any

import pyarrow as pa

from ptopk.api.invocation import Input, Invocation, select
from ptopk.api.report_file import reporting
from ptopk.options import Query
from ptopk.scan.kind import InputRequirements
from ptopk.write.display import Display, Result


def check(source: Input, **options: Any) -> tuple[pa.Table, int]:
    """The report, with the columns `measure` and `value`, and the number of faults."""
    with reporting("check", source, options) as keywords:
        result, faults = run_check(source, **keywords)
    return result.table, faults


def run_check(source: Input, **options: Any) -> tuple[Result, int]:
    invocation = Invocation.of(0, options)
    requirements = InputRequirements("check", Query(0), collect_faults=True)
    found = invocation.read(source, requirements, wanted=lambda layout: [])
    faults = found.scan.total.faults
    invocation.report.record.error = faults.errors[0] if faults.count else None
    summary = found.summary or found.model.summary()
    measures = {"rows": found.scan.total.valid, **summary, "faults": faults.count}
    lines = [*measures.items(), *(("fault", str(error)) for error in faults.errors)]
    if more := faults.count - len(faults.errors):
        lines.append(("more faults", more))
    table = pa.table(
        {"measure": [name for name, _ in lines], "value": [str(value) for _, value in lines]}
    )
    return select(Result(table, Display("check")), invocation.columns), faults.count
