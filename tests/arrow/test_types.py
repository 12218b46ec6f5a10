"""Any Arrow type, in any role and any output format, works or is refused in one line."""

import csv
import datetime as dt
import io
import json
import uuid
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ptopk.write.formats import FORMATS
from tests.helpers import THREE, cli

# Each array holds two different values and a null.
LEAVES = [
    *(pa.array([1, 2, None], kind) for kind in (pa.int8(), pa.uint64(), pa.float32(), pa.date32())),
    pa.array([1.5, float("inf"), None]).cast(pa.float16()),
    pa.array([True, False, None]),
    *(pa.array(["a", 'é"\n', None], k) for k in (pa.string(), pa.large_string(), pa.string_view())),
    *(
        pa.array([b"ab", b"\xff\x00", None], kind)
        for kind in (pa.binary(), pa.large_binary(), pa.binary_view(), pa.binary(2))
    ),
    *(
        pa.array([Decimal("1.5"), Decimal(-2), None], kind(5, 2))
        for kind in (pa.decimal32, pa.decimal64, pa.decimal128, pa.decimal256)
    ),
    pa.array([0, 86_400_000 * 10**7, None], pa.date64()),
    *(
        pa.array([1, 2**62, None], pa.timestamp(unit, zone))
        for unit in ("ms", "ns")
        for zone in (None, "Asia/Kolkata", "Mars/Olympus")
    ),
    pa.array([dt.time(1), dt.time(2), None], pa.time32("ms")),
    pa.array([1, 2, None], pa.time64("ns")),
    *(pa.array([1, 2**62, None], pa.duration(unit)) for unit in ("s", "ns")),
    pa.array([(1, 2, 3), (0, 0, 1), None], pa.month_day_nano_interval()),
    pa.array([uuid.UUID(int=1).bytes, uuid.UUID(int=2).bytes, None], pa.uuid()),
    pa.array(['{"a": 1}', "[]", None], pa.json_()),
    pa.ExtensionArray.from_storage(pa.bool8(), pa.array([1, 0, None], pa.int8())),
    pa.array([[1, 2], [3, 4], None], pa.fixed_shape_tensor(pa.int8(), [2])),
]
OFFSETS, LAST_IS_NULL = [0, 1, 2, 3], pa.array([False, False, True])
CODES = pa.array([0, 0, 0], pa.int8())
# Each function wraps an array of three rows in a nested or encoded type.
WRAPPERS = [
    lambda inner: pa.ListArray.from_arrays(OFFSETS, inner, mask=LAST_IS_NULL),
    lambda inner: pa.LargeListArray.from_arrays(OFFSETS, inner),
    lambda inner: pa.FixedSizeListArray.from_arrays(inner, 1),
    lambda inner: pa.ListViewArray.from_arrays([1, 0, 2], [1, 1, 1], inner),
    lambda inner: pa.StructArray.from_arrays([inner], ["f"], mask=LAST_IS_NULL),
    lambda inner: pa.StructArray.from_arrays([inner, inner], ["f", "f"]),
    lambda inner: pa.MapArray.from_arrays(OFFSETS, pa.array(list("abc"), pa.string_view()), inner),
    lambda inner: pa.DictionaryArray.from_arrays(pa.array([1, 0, None], pa.uint8()), inner[:2]),
    lambda inner: pa.DictionaryArray.from_arrays([0, 1, None], inner[:2], ordered=True),
    lambda inner: pa.RunEndEncodedArray.from_arrays([1, 2, 3], inner),
    lambda inner: pa.UnionArray.from_sparse(CODES, [inner, pa.array([7, 8, 9])]),
    lambda inner: pa.UnionArray.from_dense(CODES, pa.array([0, 1, 2], pa.int32()), [inner]),
    lambda inner: pa.ExtensionArray.from_storage(pa.opaque(inner.type, "kind", "maker"), inner),
]
# The flags that give the column `x` each of its roles.
ROLES = [[], ["-g", "x"], ["--by", "x"], ["--where", "x!=other"], ["--null", "other"]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("types")


def save_with_column(column, folder, rows_per_batch):
    """Write three rows, with `column` as `x`, to an Arrow stream, and return its path."""
    table = pa.table(THREE | {"x": column})
    with pa.ipc.new_stream(str(path := folder / "input"), table.schema) as writer:
        writer.write_table(table, rows_per_batch)
    return path


def names_in(raw, name):
    """Return the cells of the column "name" from the bytes of an output in the format `name`."""
    if name == "xlsx":
        header, *rows = openpyxl.load_workbook(io.BytesIO(raw)).active.values
        return [row[header.index("name")] for row in rows]
    if FORMATS[name].binary:
        file = pa.BufferReader(raw)
        table = (
            pq.ParquetFile(file).read(["name"])
            if name == "parquet"
            else pa.ipc.open_file(file).read_all()
        )
        return table["name"].to_pylist()
    text = raw.decode("utf-8-sig")
    if name.startswith("json"):
        document = text if name == "json" else f"[{','.join(text.splitlines())}]"
        return [line["name"] for line in json.loads(document, parse_constant=pytest.fail)]
    if name.endswith("sv"):
        lines = csv.DictReader(
            io.StringIO(text, newline=""), delimiter="\t" if name == "tsv" else ","
        )
        return [line["name"] for line in lines]
    return [line.replace("|", "").split()[1] for line in text.splitlines()[2:5]]


@pytest.mark.parametrize("column", [*LEAVES, pa.nulls(3)], ids=lambda column: str(column.type))
def test_every_plain_type_works_in_every_role(folder, column):
    for role in ROLES:
        result = cli(save_with_column(column, folder, 2), "-k", 1, "--all", *role)
        assert sorted(result.column("name")) == ["x", "y", "z"]
        assert len(set(result.column("x"))) == (1 if pa.types.is_null(column.type) else 3)


@pytest.mark.slow
@settings(max_examples=200)
@given(
    st.sampled_from(LEAVES),
    st.lists(st.sampled_from(range(len(WRAPPERS))), max_size=3),
    st.sampled_from([*ROLES, ["-s", "x", "--skip-missing"], ["--where", "x>1"]]),
    st.sampled_from(list(FORMATS)),
    st.sampled_from([1, 3]),
)
def test_any_type(folder, column, wrappers, role, name, rows_per_batch):
    try:
        for number in wrappers:
            column = WRAPPERS[number](column)
        path = save_with_column(column, folder, rows_per_batch)
        pa.ipc.open_stream(str(path)).read_all().validate(full=True)
    except (pa.ArrowException, OSError):  # Arrow itself cannot store this type
        return
    result = cli(path, "-k", 1, "--all", "-q", *role, "-f", name, "-o", out := folder / "out")
    if result.code:
        [line] = result.err.splitlines()
        assert "'x'" in line
        assert "bug" not in line
        assert role not in ROLES or name == "parquet", line
    elif role in ROLES:
        assert sorted(names_in(out.read_bytes(), name)) == ["x", "y", "z"]
