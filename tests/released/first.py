"""What is pinned of commit 6449613: commands and Python calls on the made-up files in `data/`.

It wrote `shortlist.*` with `ptopk shortlist long.csv -k 3`, and `shortlist_by_region.*` with
`--by region` too. They must never be written again.
"""

COMMIT = "6449613"

_LEGACY = "legacy.txt --encoding cp1252 --delimiter : --skip-rows 2 --no-headers --percent -p 3"
_STORED_QUERIES = [
    "-k 3", "-k 2 --per-part", "-k 3 --independent", "-k 3 --semantics u-kranks", "-k 3 --no-prune",
    "-k 3 --semantics pt-k --threshold 0.2", "-k 3 --by region", "-k 3 --where region=north",
    "-k 3 --where id!=7", "-k 4", "-k 3 --all", "-k 3 --limit 9", "-k 3 --ascending", "-k 3 -s id",
    "-k 3 --uniform", "-k 3 --normalize", "-k 3 --percent", "-k 3 --semantics u-topk",
    "-k 3 --semantics expected-rank", "-k 3 --semantics pt-k --threshold 1e-30",
]  # fmt: skip

COMMANDS = [
    "--version",
    "deals.csv",
    "query deals.csv -k 0",
    "deals.csv -k 3 --all --explain --quiet",
    "deals.csv -k 3 -a -q -s closes -p prob -g region --normalize",
    "deals.csv -k 3 --score score --prob prob --part part --ascending",
    "deals.csv -k 2 --limit 5",
    "deals.csv -k 2 -l 1 --by region",
    "deals.csv -k 2 --per-part --all",
    "deals.csv -k 2 --uniform --per-part --by region",
    "deals.csv -k 2 --where region=north --where deal!=d03",
    "deals.csv -k 2 --where part=",
    "deals.csv -k 2 --columns topk_prob,deal -c score --no-output-header",
    "deals.csv deals.csv -k 2 --independent",
    "long.csv -k 5",
    "long.csv -k 5 --no-prune",
    "long.csv -k 200 --limit 4 --by region",
    *(f"deals.csv -k 3 --independent --algorithm {name}" for name in ("auto", "basic", "ta")),
    *(
        f"deals.csv -k 3 --all --algorithm {name}"
        for name in ("reduction", "rollback", "rollbacksort", "ties-equal", "fourier")
    ),
    *(
        f"{source} -k 2 --semantics {semantics}"
        for source in ("deals.csv", "deals.csv --by region", "tied.csv", "tied.csv --per-part")
        for semantics in (
            "global-topk", "pt-k --threshold 0.3", "u-topk", "u-kranks", "expected-rank --all",
        )
    ),
    *(f"tied.csv -k 1 --all --ties {rule}" for rule in ("equal", "first")),
    "gaps.csv --skip-missing",
    "gaps.csv --skip-missing --fill-prob 0.1",
    "overfull.csv --normalize",
    f"{_LEGACY} -s 2 --decimal ,",
    f"{_LEGACY} -s 4 --date-order dmy -k 1",
    "legacy.txt -e cp1252 -d : --skip-rows 2 --no-headers --percent -p 3 -s 4 --date-order mdy",
    "ranks deals.csv -k 3",
    "ranks tied.csv -k 3 --all --ties first",
    "ranks deals.csv -k 2 --per-part --by region --no-prune",
    "compare deals.csv -k 2",
    "compare tied.csv -k 2 --threshold 0.2 --per-part",
    "worlds tied.csv -k 2",
    "worlds gaps.csv -k 1 --skip-missing -f jsonl",
    "check deals.csv --by region",
    "check gaps.csv -c measure",
    "shortlist deals.csv -k 1 --uniform",
    "shortlist overfull.csv -k 1 --normalize --by part",
    "generate -n 12 --seed 4 --exclusive 0.5 --max-part 3",
    "generate --rows 2 -f jsonl",
    *(
        f"awkward.csv -k 2 --all --format {name}"
        for name in ("csv", "tsv", "json", "jsonl", "markdown", "excel-csv", "parquet", "arrow")
    ),
    "awkward.csv -f table",
    *(
        f"tied.csv -k 2 -o out.{extension}"
        for extension in (
            "csv", "tsv", "tab", "json", "jsonl", "ndjson", "md", "markdown", "parquet", "pq",
            "parq", "arrow", "feather", "ipc", "txt", "csv.gz", "json.bz2", "tsv.xz", "csv.zst",
        )
    ),
    "tied.csv --output - --plot out.png",
    "ranks tied.csv -k 2 --plot out.svg",
    *(
        f"{name}.{extension} {query}"
        for name in ("shortlist", "shortlist_by_region")
        for extension in ("parquet", "arrow")
        for query in _STORED_QUERIES
    ),
    *(
        f"{command} shortlist.{extension}"
        for extension in ("parquet", "arrow")
        for command in ("ranks -k 2", "compare -k 2", "worlds", "check", "shortlist -k 1 -c id")
    ),
    # Exit code 1.
    "gaps.csv", "overfull.csv", "absent.csv", "deals.csv -s absent", "deals.csv -c absent",
    "legacy.txt", "worlds long.csv", "deals.csv -o absent/out.csv", "deals.csv gaps.csv",
    # Exit code 2.
    "deals.csv -k -1", "deals.csv --absent", "deals.csv --algorithm basic",
    "deals.csv --semantics pt-k", "deals.csv --uniform -p prob", "deals.csv --where score",
    "deals.csv --all --scheduler tcp://127.0.0.1:1", "deals.csv --plot out.gif",
]  # fmt: skip

_LEGACY_KEYWORDS = {
    "encoding": "cp1252", "delimiter": ":", "skip_rows": 2, "no_headers": True, "percent": True,
    "prob": "3",
}  # fmt: skip

CALLS = [
    ("topk", "deals.csv", {}),
    ("topk", ["deals.csv"], {"k": 3, "all": True, "explain": True, "quiet": True}),
    ("topk", "deal*.csv", {"k": 2, "score": "closes", "part": "part", "ascending": True}),
    ("topk", "deals.csv", {"k": 2, "limit": 3, "by": "region", "where": ["deal!=d01"]}),
    ("topk", "deals.csv", {"k": 2, "independent": True, "algorithm": "basic", "no_prune": True}),
    ("topk", "deals.csv", {"k": 2, "semantics": "pt-k", "threshold": 0.3, "columns": "deal"}),
    ("topk", "deals.csv", {"k": 2, "semantics": "u-topk"}),
    ("topk", "tied.csv", {"k": 2, "ties": "first", "uniform": True, "per_part": True}),
    ("topk", "gaps.csv", {"skip_missing": True, "fill_prob": 0.5}),
    ("topk", "overfull.csv", {"normalize": True}),
    ("topk", "legacy.txt", {**_LEGACY_KEYWORDS, "score": "2", "decimal": ","}),
    ("topk", "legacy.txt", {**_LEGACY_KEYWORDS, "score": "4", "date_order": "mdy"}),
    ("topk", "shortlist.parquet", {"k": 3}),
    ("topk", "shortlist.arrow", {"k": 4}),
    ("topk", "gaps.csv", {}),
    ("topk", "deals.csv", {"k": -1}),
    ("topk", "deals.csv", {"absent": 1}),
    ("topk", "deals.csv", {"all": True, "scheduler": "tcp://127.0.0.1:1"}),
    ("ranks", "tied.csv", {"k": 3, "all": True}),
    ("ranks", "deals.csv", {"k": 2, "per_part": True, "by": ["region"]}),
]

EARLIER = []
