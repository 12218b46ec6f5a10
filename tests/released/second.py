"""What is pinned of commit 16f772b, beyond what the first release could do.

It wrote the shortlists `data/v2_*` with `ptopk shortlist -k 3` and the flags in `_STORED`:
`v2_rows` of `long.csv`, and the others of `many_estimates.csv`. They must never be written again.
"""

from tests.released import first

COMMIT = "16f772b"

_FORMS = [
    "-s estimate --se se",
    "-s estimate --margin se",
    "-s estimate --margin se --level 90 --ascending",
    "-s estimate --lower low --upper high",
    "-s estimate --lower low --upper high --level 0.8 --ascending",
    "--lower low --upper high",
    "--successes won --trials tried",
    "--successes won --trials tried --prior 0.5,2 --ascending",
]
_SCORES = [f"estimates.csv {form}" for form in _FORMS]
_WIDE = "wide.csv --wide theta.*"
_LONG = "draws.csv --draw chain --draw iteration -g arm -s value"
_DRAWS = [
    *(
        f"{form} {more}"
        for form in (_WIDE, _LONG)
        for more in ("", "--by site", "--reference none --ascending", "--ties first")
    ),
    "wide_gaps.csv --wide ? --skip-missing",
]
_STORED = {
    "v2_rows": "--by region --where id!=7",
    "v2_se": "-s estimate --se se",
    "v2_interval": "-s estimate --lower low --upper high --level 90 --ascending",
    "v2_counts": "--successes won --trials tried --prior 4,6 -p prob -g part",
}

COMMANDS = [
    *(f"{source} -k 2 --all -c id,topk_prob,in_topk" for source in _SCORES),
    *(f"league {source}" for source in _SCORES),
    *(f"many_estimates.csv {form} -k 3" for form in _FORMS[::3]),
    *(f"{source} -k 2 --all" for source in _DRAWS),
    *(
        f"{command} {source} -k 2"
        for source in _DRAWS
        for command in ("ranks", "compare", "league")
    ),
    *(
        f"{command} {source} -k 2 {more}"
        for source in _SCORES[::3]
        for command, more in (
            ("ranks", "--by region"),
            ("compare", ""),
            ("query", "-p prob -g part --per-part --all"),
            ("query", "-g part --uniform --algorithm quadrature"),
        )
    ),
    *(f"check {source}" for source in (*_SCORES[::3], _WIDE, _LONG, "wide_gaps.csv --wide ?")),
    *(f"shortlist {source} -k 1 -f parquet" for source in _SCORES[::3]),
    f"{_WIDE} --wide tau -k 1 --semantics u-topk --where chain=2",
    "stan.csv --wide mu.? -k 1 --all",
    "league deals.csv",
    "league deals.csv --independent -k 3 --coverage 50% --limit 4 -c deal,rank_low,topk_prob",
    "league tied.csv --per-part --ties first -l 2 --plot out.svg",
    f"league {_SCORES[0]} --by region -f parquet",
    "escaped.csv --quoting backslash --null NULL --null=-999 --skip-missing",
    "escaped.csv --quoting backslash --null NULL --where name!=last",
    "inches.tsv --quoting none",
    "inches.tsv --quoting standard",
    "deals.csv -k 2 --where score>30 --where prob<=0.8",
    "deals.csv -k 2 --where closes>=2024-03-01 --where score<1e9",
    *(
        f"{name}.{extension} {flags} {query}"
        for name, flags in _STORED.items()
        for extension, query in (
            ("parquet", "-k 3"),
            ("arrow", "-k 2 --semantics u-kranks"),
            ("parquet", "-k 4"),
            ("arrow", "-k 3 --all"),
        )
    ),
    *(f"check {name}.parquet {flags}" for name, flags in _STORED.items()),
    "v2_rows.parquet -k 3",
    "v2_rows.parquet -k 3 --where region=north --per-part",
    # Exit code 1.
    "v2_se.parquet -k 3 -s estimate --margin se",
    "v2_se.parquet -k 3 -s estimate -p prob",
    "v2_se.parquet -k 3 --wide estimate",
    "v2_interval.arrow -k 3 -s estimate --lower low --upper high --ascending",
    "v2_counts.arrow -k 3 --successes won --trials tried -p prob -g part",
    "league v2_se.parquet -s estimate --se se",
    "estimates.csv --lower high --upper low",
    "estimates.csv --successes tried --trials won",
    "estimates.csv --se se",
    "wide_gaps.csv --wide ?",
    "wide.csv --wide absent*",
    f"{_WIDE} --reference theta.1",
    "draws.csv --draw iteration -g arm -s value",
    # Exit code 2.
    *(f"{_SCORES[0]} {more}" for more in ("--margin se", "--level 90", "--semantics u-topk")),
    *(f"{command} {source}" for command in ("worlds", "shortlist") for source in (_WIDE, _LONG)),
    f"worlds {_SCORES[0]}",
    f"{_SCORES[0]} --algorithm fourier",
    f"{_LONG} --scheduler tcp://127.0.0.1:1",
    f"{_WIDE} --draw chain",
    f"{_WIDE} --se tau",
    "estimates.csv --lower low",
    "deals.csv --reference none",
    "deals.csv --algorithm quadrature",
    "league deals.csv --coverage 100",
]

_ESTIMATE = {"score": "estimate", "se": "se"}
_COUNTS = {"successes": "won", "trials": "tried"}

CALLS = [
    *(
        (function, source, {"k": 2, **keywords})
        for function in ("topk", "ranks", "league")
        for source, keywords in (
            ("estimates.csv", _ESTIMATE),
            ("estimates.csv", {"score": "estimate", "margin": "se", "level": 0.9}),
            ("estimates.csv", {"lower": "low", "upper": "high", "level": "80%"}),
            ("estimates.csv", {**_COUNTS, "prior": (2, 3)}),
            ("wide.csv", {"wide": ["theta.*"], "reference": "none"}),
            ("draws.csv", {"draw": ["chain", "iteration"], "part": "arm", "score": "value"}),
        )
    ),
    ("topk", "escaped.csv", {"quoting": "backslash", "null": ["NULL", "-999"], "fill_prob": 1}),
    ("topk", "v2_counts.arrow", {"k": 3, **_COUNTS, "prior": "4,6", "prob": "prob"}),
    ("league", "deals.csv", {}),
    ("league", "deals.csv", {"coverage": 0.5, "limit": 2, "by": "region"}),
    ("league", "deals.csv", {"all": True}),
    ("league", "estimates.csv", {**_ESTIMATE, "prior": "1,1", "margin": "se"}),
]

# The first release's cases still hold, and count towards the flags and keywords that have one.
EARLIER = [first]
