"""The promise of `annotate`: without its three columns, the output equals the input."""

import datetime
import io
import json
from decimal import Decimal

import duckdb
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import ptopk
from tests.both_sides import set_constant
from tests.helpers import THREE, THREE_CSV, cli, note_codes

ADDED = ["topk_rank", "topk_prob", "in_topk"]
WORDS = st.sampled_from(["low", "mid", "high", "", "007", "é =1"])
SMALL = st.integers(-100, 100)
TIMES = st.times().map(lambda time: time.replace(microsecond=0, fold=0))
MOMENTS = st.builds(datetime.datetime.combine, st.dates(datetime.date(1901, 1, 1)), TIMES)
PLAIN_TYPES = [
    (pa.int8(), SMALL),
    (pa.uint64(), st.integers(0, 2**64 - 1)),
    (pa.float32(), SMALL),
    (pa.float64(), st.floats(allow_nan=False)),
    (pa.decimal128(9, 2), SMALL.map(Decimal)),
    (pa.bool_(), st.booleans()),
    (pa.string(), WORDS),
    (pa.large_string(), WORDS),
    (pa.string_view(), WORDS),
    (pa.binary(), st.binary(max_size=3)),
    (pa.date32(), st.dates()),
    (pa.timestamp("us", "Asia/Tokyo"), SMALL),
    (pa.time64("us"), TIMES),
    (pa.duration("ms"), SMALL),
    (pa.list_(pa.int32()), st.lists(SMALL, max_size=2)),
    (pa.large_list(pa.field("item", pa.string(), False)), st.lists(WORDS, max_size=2)),
    (pa.struct([("a", pa.int8()), ("b", pa.string())]), st.tuples(SMALL, WORDS)),
    (pa.map_(pa.string(), pa.int8()), st.dictionaries(WORDS, SMALL, max_size=2)),
    (pa.uuid(), st.binary(min_size=16, max_size=16)),
]
METADATA = st.sampled_from([None, {"owner": "sales"}, {"PARQUET:field_id": "7", "unit": "kg"}])


@st.composite
def columns(draw, rows):
    """An array of any type. Categories come in any order, and some are never used."""
    shape = draw(st.sampled_from(["plain", "plain", "categories", "nested categories", "runs"]))
    if "categories" in shape:
        indices = draw(st.lists(st.none() | st.integers(0, 2), min_size=rows, max_size=rows))
        names = draw(st.permutations(["low", "mid", "high", "unused"]))
        index_type, is_ordered = draw(st.sampled_from([pa.int8(), pa.int32()])), draw(st.booleans())
        array = pa.DictionaryArray.from_arrays(
            pa.array(indices, index_type), names, ordered=is_ordered
        )
        return array if shape == "categories" else pa.StructArray.from_arrays([array], ["level"])
    dtype, values = (pa.string(), WORDS) if shape == "runs" else draw(st.sampled_from(PLAIN_TYPES))
    array = pa.array(draw(st.lists(st.none() | values, min_size=rows, max_size=rows)), dtype)
    return (
        pa.RunEndEncodedArray.from_arrays(range(1, rows + 1), array) if shape == "runs" else array
    )


@st.composite
def tables(draw):
    rows = draw(st.integers(1, 7))
    arrays = [pa.array(range(rows), pa.int16()), pa.array([0.5] * rows, pa.float32())]
    arrays += draw(st.lists(columns(rows), min_size=1, max_size=4))
    fields = [
        pa.field(name, array.type, bool(array.null_count) or draw(st.booleans()), draw(METADATA))
        for name, array in zip(["score", "prob", *"abcd"], arrays, strict=False)
    ]
    return pa.table(arrays, schema=pa.schema(fields, draw(METADATA)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("annotated")


def assert_same(annotated, original):
    """Compare the values, the schema with all its metadata, and the order of the categories."""
    kept = annotated.drop_columns(ADDED)
    assert kept.schema.equals(original.schema, check_metadata=True)
    assert kept.to_pylist() == original.to_pylist()
    for ours, theirs in zip(kept.flatten().columns, original.flatten().columns, strict=True):
        if pa.types.is_dictionary(theirs.type):
            assert ours.combine_chunks().dictionary == theirs.combine_chunks().dictionary


def written(*args):
    outcome = cli("annotate", *args)
    assert outcome.code == 0, outcome.err
    return io.BytesIO(outcome.raw)


@pytest.mark.slow
@given(tables(), st.sampled_from([[], ["--where", "score>1"], ["--numbers"]]), st.booleans())
def test_typed_formats_come_back_as_they_were(folder, table, flags, is_long):
    with pytest.MonkeyPatch.context() as patch:
        if is_long:
            set_constant(patch, "read.formats.pieces.PIECE_ROWS", 2)
        assert_same(ptopk.annotate(table, 1), table)
        with pa.ipc.new_file(path := folder / "in.arrow", table.schema) as writer:
            writer.write_table(table)
        assert_same(pa.ipc.open_file(written(path, *flags, "-f", "arrow")).read_all(), table)
        converted = pq.read_table(written(path, *flags, "-f", "parquet"))
        assert converted.drop_columns(ADDED).to_pylist() == table.to_pylist()
        # The oldest pyarrow cannot read a dictionary inside a struct across row groups.
        is_unreadable = pa.__version__.startswith("21.") and "struct" in str(table.schema.types)
        rows_in_group = None if is_unreadable else 3
        pq.write_table(converted.drop_columns(ADDED), path := folder / "in.parquet", rows_in_group)
        assert_same(pq.read_table(written(path, *flags, "-f", "parquet")), pq.read_table(path))


JSON_VALUES = [SMALL, WORDS, st.booleans(), st.floats(-9, 9), st.lists(SMALL, max_size=2)]


@pytest.mark.slow
@given(st.lists(st.tuples(*(st.none() | values for values in JSON_VALUES)), min_size=1, max_size=5))
def test_json_comes_back_as_it_was(folder, rows):
    records = [{"score": 1, "prob": 0.5, **dict(zip("abcde", row, strict=True))} for row in rows]
    (path := folder / "in.jsonl").write_text("\n".join(map(json.dumps, records)))
    again = json.load(written(path, "-f", "json"))
    assert [{key: row[key] for key in row if key not in ADDED} for row in again] == records


CELLS = st.one_of(
    st.none(),
    st.sampled_from(["120", "TRUE", "2024-03-04", "1,5", 'a "b"\nc', " x "]),
    st.sampled_from([120, -1.234, 0.25, 1e-7, 1e20]),
    st.booleans(),
    MOMENTS,
    TIMES.filter(lambda time: time != datetime.time()),
    st.integers(1, 10**6).map(lambda seconds: datetime.timedelta(seconds=seconds)),
)


@pytest.mark.slow
@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=5), st.booleans())
def test_every_cell_of_a_workbook_keeps_its_type_and_value(folder, cells, by_openpyxl):
    rows = [("score", "prob", "a", "b"), *((3, 0.5, *row) for row in cells)]
    if by_openpyxl:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(folder / "in.xlsx")
    else:
        with xlsxwriter.Workbook(folder / "in.xlsx") as book:
            sheet = book.add_worksheet()
            codes = {
                datetime.datetime: "d.m.yy h:mm",
                datetime.time: "h:mm",
                datetime.timedelta: "[h]:mm",
            }
            for number, row in enumerate(rows):
                for column, value in enumerate(row):
                    style = book.add_format({"num_format": codes.get(type(value), "General")})
                    sheet.write(number, column, value, style)
    again = openpyxl.load_workbook(written(folder / "in.xlsx", "-f", "xlsx")).active.values
    assert [[repr(value) for value in row[:4]] for row in again] == [
        list(map(repr, row)) for row in rows
    ]


@pytest.mark.slow
@pytest.mark.parametrize("output_format", ["parquet", "arrow"])
def test_the_order_of_categories_survives_in_a_long_file(save, output_format):
    rows = 150_000
    indices = pa.array([2 - row % 3 for row in range(rows)], pa.int8())
    levels = pa.DictionaryArray.from_arrays(indices, ["low", "mid", "high"], ordered=True)
    path = save(pa.table({"score": range(rows), "prob": [0.5] * rows, "level": levels}))
    read = pq.read_table if output_format == "parquet" else lambda f: pa.ipc.open_file(f).read_all()
    level = read(written(path, "-f", output_format))["level"].combine_chunks()
    assert level == levels and level.dictionary.to_pylist() == ["low", "mid", "high"]


def test_categories_that_overflow_their_codes_together_become_plain(tmp_path, threshold):
    threshold("read.formats.pieces.PIECE_ROWS", 50)
    threshold("read.formats.pieces.PIECE_ROWS", 100)
    names, dtype = list(map(str, range(200))), pa.dictionary(pa.int8(), pa.string())
    ids = pa.chunked_array([pa.array(names[:100], dtype), pa.array(names[100:], dtype)])
    table = pa.table({"id": ids, "score": range(200), "prob": [1] * 200})
    with pa.ipc.new_stream(path := tmp_path / "in.arrow", table.schema) as writer:
        writer.write_table(table)
    assert pa.ipc.open_file(written(path, "-f", "arrow")).read_all()["id"].to_pylist() == names


def test_polars_gets_its_enum_back(tmp_path):
    levels = pl.Series(["high", "low", "high"], dtype=pl.Enum(["low", "mid", "high"]))
    frame = pl.DataFrame({**THREE, "level": levels})
    frame.write_parquet(path := tmp_path / "a.parquet")
    again = pl.read_parquet(written(path, "-f", "parquet")).drop(ADDED)
    assert again.schema == frame.schema and again.equals(frame)


def test_a_named_pandas_index_comes_back_once(tmp_path):
    frame = pd.DataFrame(THREE, index=pd.RangeIndex(10, 13, name="id"))
    frame.to_parquet(path := tmp_path / "a.parquet")
    for again in (
        pd.read_parquet(written(path, "-f", "parquet")),
        ptopk.annotate(frame).to_pandas(),
    ):
        pd.testing.assert_frame_equal(again.drop(columns=ADDED), frame)
    assert list(pd.read_parquet(written(path, "-f", "parquet", "-c", "name"))) == ["name"]


def test_metadata_is_kept_only_where_it_still_holds(save, tmp_path):
    geo = {"primary_column": "name", "columns": {"name": {"encoding": "WKB"}}}
    spark = "org.apache.spark.sql.parquet.row.metadata"
    table = pa.table(THREE, metadata={"geo": json.dumps(geo), "owner": "sales", spark: "{}"})

    def keys(*args):
        return sorted(pq.read_schema(written(*args, "-f", "parquet")).metadata or ())

    assert keys(save(table)) == keys(save(table), "-c", "name,in_topk") == [b"geo", b"owner"]
    assert keys(save(table), "-c", "score") == [b"owner"]
    for day in range(6):
        save(
            table.replace_schema_metadata({"owner": "sales", "day": str(day // 5)}), f"in/{day}.pq"
        )
    assert keys(tmp_path / "in") == [b"owner"]
    assert cli("shortlist", save(THREE_CSV), "-o", stored := tmp_path / "list.parquet").code == 0
    assert keys(stored) == []


def test_numbers_are_written_as_query_writes_them(save, tmp_path):
    path = save('deal,score,prob,zip\na,"$998.59",50%,007\nb,"$34,509.68",0.3,120\nc,NA,1,5\n')
    flags = ["--numbers", "--where", "deal!=b", "--skip-missing", "-q"]
    assert cli("annotate", path, *flags, "-o", out := tmp_path / "out.parquet").code == 0
    assert duckdb.sql(f"select score, prob, zip, topk_prob from '{out}'").fetchall() == [
        (998.59, 0.5, "007", 0.5), (34509.68, 0.3, "120", None), (None, 1, "5", None),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("score,prob\n9,1\n10,1\n", {}),
        ("score,prob\n9007199254740993,35\n2,50\n", {"percent": True}),
        ("score,prob\n2024-03-04,1\n2024-03-05,1\n", {}),
        ("score;prob\n" + "1,500;1\n" * 60 + "2,75;1\n", {}),
        ("score,prob\n" + "1,1\n" * 60 + "2.5,1\n", {}),
        ("score,se\n1,0.5\n2,0.25\n", {"se": "se"}),
        ("score,se\n10,5%\n20,5%\n", {"se": "se", "widths": "relative"}),
    ],
)
def test_numbers_equal_those_of_all(save, small_blocks, text, options):
    annotated = ptopk.annotate(save(text), 1, numbers=True, **options)
    names = annotated.column_names[:2]
    listed = ptopk.topk(save(text), 1, all=True, **options).select(names)
    assert annotated.select(names).sort_by("score") == listed.sort_by("score")


def test_a_word_in_a_row_that_is_not_ranked_is_never_dropped_in_silence(save):
    path, flags = save("score,prob\n1,1\nSuppressed,1\n"), ["--where", "score!=Suppressed"]
    cli("annotate", path, "--numbers", *flags).assert_error("line 3", "--null Suppressed")
    mended = cli("annotate", path, "--numbers", *flags, "--null", "Suppressed", "--skip-missing")
    assert mended.column("score") == ["1", ""]


def test_the_note_on_numbers_that_go_as_text(save):
    plain, marked = save(THREE_CSV), save("score,prob\n$5,1\n$6,1\n", "marked.csv")
    for path, output_format in [(plain, "parquet"), (plain, "jsonl"), (marked, "xlsx")]:
        assert note_codes("annotate", path, "-f", output_format) == ["numbers-as-text"]
        assert note_codes("annotate", path, "-f", output_format, "--numbers") == []
    for path, *flags in [
        (plain, "-f", "csv"),
        (plain, "-f", "xlsx"),
        (plain, "-f", "parquet", "-c", "name,in_topk"),
        (save(pa.table(THREE)), "-f", "parquet"),
    ]:
        assert note_codes("annotate", path, *flags) == []
