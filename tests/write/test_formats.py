"""Each output format writes every value faithfully, and nothing in a cell is run as code."""

import bz2
import csv
import datetime as dt
import gzip
import io
import json
import lzma
import math

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from markdown_it import MarkdownIt

from tests.helpers import ADMISSION, IS_WINDOWS, cli

AWKWARD_NAMES = [
    "=1+1",
    "-5",
    "@x",
    " +a",
    'say "hi", ok',
    "a\r\nb",
    "007",
    "",
    "\x1b[31m",
    "é\\",
    "a;=b",
]


def table_with_names(names):
    """Return a table of certain rows with these names, best first."""
    return pa.table({"name": names, "score": range(0, -len(names), -1), "prob": [1.0] * len(names)})


def test_csv_is_faithful_and_quoted_only_where_it_must_be(save):
    result = cli(save(table_with_names(AWKWARD_NAMES)), "-k", 20, "-c", "name")
    assert result.column("name") == AWKWARD_NAMES
    assert result.out.startswith('name\n=1+1\n-5\n@x\n +a\n"say ""hi"", ok"\n"a\r\nb"\n007\n""\n')


def test_probabilities_print_at_twelve_digits_and_input_in_full(save):
    assert cli(ADMISSION, "-k", 2, "-a").out.endswith("3,Chris,0.45,0.4,0.292,false\n")
    [row] = cli(save("score,prob\n1,0.12345678901234566\n")).records
    assert (row["prob"], row["topk_prob"]) == ("0.12345678901234566", "0.123456789012")


def test_tsv_without_a_header():
    result = cli(ADMISSION, "-k", 1, "-f", "tsv", "--no-output-header", "-c", "TOPK_PROB, name")
    assert result.out == "0.63\tBob\n"


def test_excel_csv_keeps_formulas_as_text(save):
    result = cli(
        save(table_with_names(AWKWARD_NAMES).rename_columns(["=n", "score", "prob"])),
        "-k",
        20,
        "-f",
        "excel-csv",
    )
    assert result.raw.startswith(b"\xef\xbb\xbftopk_rank,'=n,score,prob,topk_prob\r\n")
    assert result.column("'=n")[:5] == ["'=1+1", "-5", "'@x", "' +a", 'say "hi", ok']
    assert result.column("score")[1] == "-1"
    assert b'"a;\'=b"' in result.raw


@pytest.mark.parametrize("name", ["json", "jsonl"])
def test_json_is_valid(save, name):
    scores = [math.inf, *range(len(AWKWARD_NAMES) - 2, 0, -1), -math.inf]
    table = (
        table_with_names(AWKWARD_NAMES)
        .set_column(1, "score", [scores])
        .append_column('x"', [[math.nan] * len(AWKWARD_NAMES)])
    )
    text = cli(save(table), "-k", 20, "-a", "-f", name).out
    document = text if name == "json" else f"[{','.join(text.splitlines())}]"
    records = json.loads(document, parse_constant=pytest.fail)
    assert [line["name"] for line in records] == AWKWARD_NAMES
    assert [records[0]["score"], records[1]["score"], records[-1]["score"]] == [
        "Infinity",
        9,
        "-Infinity",
    ]
    assert (records[0]['x"'], records[0]["in_topk"]) == (None, True)
    assert cli(ADMISSION, "-k", 0, "-f", name).out == ("[]\n" if name == "json" else "")


def test_nested_and_rare_types_as_text(save):
    moment = pa.array([[10**18 + 1]], pa.list_(pa.timestamp("ns")))
    columns = {
        "tags": [["a", None]],
        "place": [{"on": dt.date(2024, 1, 2), "x": math.inf}],
        "at": pa.array([0], pa.timestamp("ms", "+05:30" if IS_WINDOWS else "Asia/Kolkata")),
        "raw": [b"\xff\x00"],
        "lasted": [dt.timedelta(seconds=2)],
        "moments": moment,
    }
    path = save(pa.table({"score": [1], "prob": [0.5], **columns}))
    assert list(cli(path).records[0].values())[3:-1] == [
        '["a", null]',
        '{"on": "2024-01-02", "x": "Infinity"}',
        "1970-01-01T05:30:00+05:30",
        "0xff00",
        "2000000 us",
        '["2001-09-09 01:46:40.000000001"]',
    ]
    assert json.loads(cli(path, "-f", "jsonl").out)["tags"] == ["a", None]


def test_markup_is_inert_in_markdown(save):
    names = [
        "a|b",
        "*x* _y_ __z__ a_b",
        "<b>&amp;",
        "[l](u) ![i](u)",
        "`c` ~~s~~ \\|",
        "http://a.b",
    ]
    text = cli(save(table_with_names([*names, "x\ny\x1b"])), "-f", "markdown", "-c", "name").out
    cells = [t for t in MarkdownIt().enable(["table", "strikethrough"]).parse(text) if t.children]
    assert {child.type for cell in cells for child in cell.children} == {"text"}
    assert [cell.children[0].content for cell in cells] == ["name", *names, "x\\ny\\x1b"]


@pytest.mark.parametrize(
    ("extension", "unpack"),
    [
        ("gz", gzip.decompress),
        ("BZ2", bz2.decompress),
        ("xz", lzma.decompress),
        ("zst", lambda data: pa.CompressedInputStream(pa.BufferReader(data), "zstd").read()),
    ],
)
def test_compression_by_extension(tmp_path, extension, unpack):
    assert cli(ADMISSION, "-o", out := tmp_path / f"out.TSV.{extension}").out == ""
    assert unpack(out.read_bytes()) == cli(ADMISSION, "-f", "tsv").raw


def test_binary_formats_keep_types_and_carry_nothing_else(tmp_path):
    for name, read in (
        ("a.parquet", pq.read_table),
        ("a.arrow", lambda p: pa.ipc.open_file(p).read_all()),
    ):
        assert cli(ADMISSION, "-k", 2, "-a", "-o", tmp_path / name).code == 0
        table = read(tmp_path / name)
        assert list(map(str, table.schema.types)) == [
            "int64",
            "string",
            "double",
            "double",
            "double",
            "bool",
        ]
        assert table["topk_prob"].to_pylist() == pytest.approx([0.9, 0.3, 0.292])
        assert not table.schema.metadata


def test_reads_its_own_output(save):
    once = cli(ADMISSION, "-k", 3, "--all").out
    assert cli(save(once), "-k", 2).out == cli(ADMISSION, "-k", 2).out


def test_compare_keeps_an_input_column_called_value(save):
    result = cli("compare", save("value,prob\n7,.6\n"), "-s", "value", "-k", 1)
    assert list(result.records[0]) == ["semantics", "topk_rank", "value_2", "prob", "value"]
    assert result.column("semantics") == [
        "global-topk",
        "pt-k",
        "u-topk",
        "u-kranks",
        "expected-rank",
    ]
    assert result.column("value") == ["0.6", "0.6", "0.6", "0.6", "0"]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_excel_csv_has_no_formula_however_a_spreadsheet_splits_it(save, separator):
    names = ["x;=1+1;", "x\t@a", 'x;"+a"', "x\n=a", "x; -a", "x,=a", ";\r=a"]
    text = cli(save(table_with_names(names)), "-f", "excel-csv", "-c", "topk_rank,name,prob").out
    cells = [
        cell
        for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        for cell in row
    ]
    assert [cell for cell in cells if cell.strip(' "').startswith(tuple("=+-@"))] == []
