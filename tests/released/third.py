"""What is pinned of commit 775693e, beyond what the earlier releases could do.

It wrote the shortlists `data/third_*` with `ptopk shortlist -k 3` and the flags in `_STORED`:
`third_rows` of `long.csv`, `third_ratio` of `many_estimates.csv` and `third_cell` of `ratios.csv`.
Their record has version 2. They must never be written again.
"""

from tests.released import first, second

COMMIT = "775693e"

_ESTIMATES, _COUNTS = "-s estimate --se se", "--successes won --trials tried"
_SCORES = [
    f"estimates.csv {_ESTIMATES} --shrink",
    f"estimates.csv {_COUNTS} --shrink --by region",
    "estimates.csv -s estimate --lower low --upper high --shrink --ascending",
    f"estimates.csv {_ESTIMATES} --prior 50,4",
    "ratios.csv -s ratio --se log_se --ratio",
    "ratios.csv -s ratio --se log_se --ratio --shrink",
    "ratios.csv -s ratio --lower low --upper high --ratio --ascending",
    "ratios.csv --interval cell",
    "ratios.csv --interval cell --ratio --level 90 --prior 0,0.5",
    "ratios.csv -s ratio --se share --widths relative",
    "ratios.csv -s ratio --margin gappy --fill-width 0",
]
_MARKS = "marks.csv --mean -g model"
_MEANS = [
    f"{_MARKS} -s mark",
    f"{_MARKS} -s mark --by suite --ascending",
    f"{_MARKS} -s mark --shrink",
    f"{_MARKS} -s mark --prior 5,1",
    f"{_MARKS} -s right",
    f"{_MARKS} -s right --by suite --prior 2,3",
    f"{_MARKS} {_COUNTS}",
    f"{_MARKS} {_COUNTS} --shrink",
]
_PAIRED = [
    f"{_MARKS} -s mark --paired question --by suite --samples 500",
    f"{_MARKS} -s mark --paired suite --paired question --samples 500 --ascending",
    "marks_wide.csv --mean --wide ? --samples 500",
]
_DRAWS = [
    "weighted.csv --wide a --wide b --wide c --weight w",
    "log_weighted.csv --draw draw",
    "wide.csv --wide tau --reference none --ratio",
]
_STORED = {
    "third_rows": "-g part --by region",
    "third_ratio": f"{_ESTIMATES} --ratio --prior 4,0.2",
    "third_cell": "--interval cell --level 90",
}

COMMANDS = [
    *(
        f"{command} {source} -k 2"
        for source in (*_SCORES, *_MEANS, *_PAIRED, *_DRAWS)
        for command in ("query --all", "league")
    ),
    *(
        f"{command} {source}"
        for source in (_SCORES[0], _SCORES[7], _MEANS[0], _PAIRED[0], _DRAWS[0])
        for command in ("ranks -k 2", "compare -k 2", "check")
    ),
    f"many_estimates.csv {_COUNTS} --shrink -k 3 --semantics expected-rank",
    f"{_MARKS} -s mark --paired question --where suite=x -k 1",
    "rows.jsonl -k 2 --all",
    "rows.jsonl -k 2 --per-part -f jsonl",
    "rows.jsonl -k 2 --where late=true -f json",
    "rows.jsonl -k 2 -f parquet -c id,name,tags,topk_prob",
    "rows.json -k 2",
    "shortlist rows.json -k 1",
    "check cut_off.jsonl",
    *(
        f"{name}.{extension} {flags} {query}"
        for name, flags in _STORED.items()
        for extension, query in (("parquet", "-k 3"), ("arrow", "-k 2"), ("parquet", "-k 4"))
    ),
    "third_rows.arrow -k 3 --per-part --where region=north",
    # Exit code 1.
    "cut_off.jsonl",
    f"third_ratio.parquet -k 3 {_ESTIMATES} --ratio --shrink",
    f"third_ratio.parquet -k 3 {_ESTIMATES} --prior 4,0.2",
    "ratios.csv -s ratio --se gappy",
    "marks.csv --mean -s mark",
    f"{_MARKS} -s mark --by suite --by question",
    # Exit code 2.
    f"{_SCORES[0]} --prior 1,2",
    f"shortlist {_SCORES[0]}",
    "deals.csv --shrink",
    "deals.csv --ratio",
    "deals.csv --weight score",
    "marks.csv -g model -s mark --paired question",
    f"{_MEANS[0]} --samples 10",
    f"{_MEANS[0]} --semantics u-topk",
    f"{_PAIRED[0]} --shrink",
    *(f"{command} {_MEANS[0]}" for command in ("worlds", "shortlist")),
]

_MEAN = {"mean": True, "part": "model", "score": "mark"}

CALLS = [
    (function, source, {"k": 2, **keywords})
    for function in ("topk", "ranks", "league")
    for source, keywords in (
        ("estimates.csv", {"score": "estimate", "se": "se", "shrink": True}),
        ("ratios.csv", {"interval": "cell", "ratio": True, "prior": (0, 0.5)}),
        ("ratios.csv", {"score": "ratio", "se": "gappy", "widths": "relative", "fill_width": 0.1}),
        ("weighted.csv", {"wide": ["a", "b"], "weight": "w"}),
        ("marks.csv", _MEAN),
        ("marks.csv", {**_MEAN, "paired": ["suite", "question"], "samples": 500}),
        ("rows.jsonl", {}),
    )
]

# Their cases still hold, and count towards the flags and keywords that have one.
EARLIER = [first, second]
