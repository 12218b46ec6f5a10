"""What is pinned of commit 75367d0, beyond what the earlier releases could do.

It wrote the shortlists `data/fourth_*` with `ptopk shortlist -k 3` and the flags in `_STORED`:
`fourth_rows` of `long.csv`, and `fourth_counts` of `summaries.csv`. Their record has version 3.
They must never be written again. The workbooks `data/deals.*` hold the rows of `deals.csv`.
"""

from tests.released import first, second, third

COMMIT = "75367d0"

_STORED = {
    "fourth_rows": "-g region,part",
    "fourth_counts": "--successes won --failures lost",
}
_ANNOTATED = [
    "deals.csv",
    "deals.csv --by region -l 1 --ties first --ascending",
    "deals.csv --where region=north -c deal,topk_prob,in_topk",
    "deals.csv long.csv --with-source",
    "gaps.csv --skip-missing",
    "rows.jsonl -f jsonl",
    "estimates.csv -s estimate --se se --independent --shrink",
    "deals.xlsx --sheet Deals",
    "third_rows.parquet -g part --by region -o out.arrow",
    *(f"deals.csv -o out.{extension}" for extension in ("parquet", "xlsx", "json", "csv.gz")),
]
_KEYS = [
    "long.csv -g region,part",
    "long.csv -g region,part --per-part",
    "marks.csv --mean -g model -s mark --by suite,right",
    "marks.csv --mean -g model -s mark --paired suite,question --samples 500",
    "deals.csv --where 'part in c1,c2,c4'",
    "deals.csv --where 'part not in c1,c2'",
    "estimates.csv -s estimate --se se --where 'tried in 42,34,51'",
]
_MEANS = [
    "summaries.csv --mean -g arm -s mean --count n --sd sd",
    "summaries.csv --mean -g arm -s mean --count n --fill-width 2",
    "summaries.csv --mean -g arm --successes won --failures lost",
    "summaries.csv --mean -g arm --successes won --failures lost --average-by day",
    "marks.csv --mean -g model -s mark --average-by question",
    "marks_wide.csv --mean --wide ? --independent",
]
_REPORTED = [
    "query deals.csv -k 2 --by region",
    "annotate gaps.csv -k 1 --skip-missing",
    "league summaries.csv --successes won --failures lost --shrink",
    "ranks deals.xlsx -k 2",
    "check overfull.csv",
    "query overfull.csv -k 1",
    "query absent.csv",
]

COMMANDS = [
    *(f"annotate {source} -k 2" for source in _ANNOTATED),
    *(
        f"{command} {source} -k 2"
        for source in (*_KEYS, *_MEANS)
        for command in ("query --all", "league")
    ),
    *(f"{line} --report out.json" for line in _REPORTED),
    "deals.csv -k 2 --with-source",
    "deals.csv long.csv -k 1 --by source_file -c source_file,source_row,topk_prob --independent",
    *(f"deals.{extension} -k 2 --all" for extension in ("xlsx", "xls", "ods")),
    "deals.xlsx -k 2 --sheet 2 --with-source -o out.xlsx",
    "deals.xlsx -k 2 -s closes --ascending -f parquet",
    *(
        f"{name}.{extension} {flags} {query}"
        for name, flags in _STORED.items()
        for extension, query in (("parquet", "-k 3"), ("arrow", "-k 2"), ("parquet", "-k 4"))
    ),
    "fourth_rows.parquet -k 3 -g part",
    "query -h",
    # Exit code 1.
    "deals.xlsx --sheet Absent",
    "deals.xlsx --percent",
    "annotate overfull.csv",
    # Exit code 2.
    "annotate deals.csv --per-part",
    f"annotate {_MEANS[0]}",
    "summaries.csv -g arm -s mean --count n",
    "deals.csv --report -",
    "deals.csv --report deals.csv",
]

_MEAN = {"mean": True, "part": "arm"}

CALLS = [
    *(
        (function, source, {"k": 2, **keywords})
        for function in ("topk", "ranks", "league")
        for source, keywords in (
            ("summaries.csv", {**_MEAN, "score": "mean", "count": "n", "sd": "sd"}),
            ("summaries.csv", {**_MEAN, "score": "mean", "average_by": "day"}),
            ("summaries.csv", {"successes": "won", "failures": "lost"}),
            ("long.csv", {"part": ["region", "part"], "where": "region in north,south"}),
            ("deals.xlsx", {"sheet": "Deals", "with_source": True}),
        )
    ),
    ("annotate", "deals.csv", {"k": 2}),
    ("annotate", "rows.jsonl", {"k": 1, "limit": 2, "with_source": True}),
    ("annotate", "deals.csv", {"k": 2, "per_part": True}),
]

# Their cases still hold, and count towards the flags and keywords that have one.
EARLIER = [first, second, third]
