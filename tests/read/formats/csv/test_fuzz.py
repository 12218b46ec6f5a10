"""Any bytes give a result or a PtopkError, and what was written is what is read."""

import csv
import io
from contextlib import suppress
from decimal import Decimal
from unittest import mock

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ptopk
from ptopk.api.check import check

PIECES = [
    *(
        b"score",
        b"prob",
        b"part",
        b",",
        b",",
        b";",
        b"\t",
        b"|",
        b'"',
        b'""',
        b"\n",
        b"\n",
        b"\r",
        b" ",
    ),
    *(b"1", b".5", b"0,5", b"1,234", b"%", b"$", b"-", b"e9", b"#", b"NA", b"sep=", b"2024-01-02"),
    *(
        b"\0",
        b"\xff\xfe",
        b"\xef\xbb\xbf",
        b"\xe9",
        b"\x1f\x8b",
        b"PAR1",
        b"ARROW1\0\0",
        b"\xff" * 4,
    ),
]
NOISE = st.lists(st.sampled_from(PIECES), max_size=30).map(b"".join) | st.binary(max_size=40)
BLOCKS = st.sampled_from([8, 30, 1 << 20])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "input"


def assert_result_or_error(source, **options):
    try:
        result = ptopk.topk(source, 2, quiet=True, **options)
    except ptopk.PtopkError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert all(0 <= value <= 1 for value in result["topk_prob"].to_pylist())


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.sampled_from([b"", b"score,prob\n", b"x;score;prob\r\na;1;1\r\n"]),
    NOISE,
    BLOCKS,
    st.booleans(),
)
def test_any_bytes(path, header, noise, block, headless):
    path.write_bytes(header + noise)
    options = {"no_headers": True, "score": "1", "prob": "2"} if headless else {}
    with mock.patch("ptopk.read.formats.csv.records.BLOCK_BYTES", block):
        assert_result_or_error(path, **options)
        with suppress(ptopk.PtopkError):
            report, faults = check(path, **options)
            assert (faults > 0) == ("fault" in report["measure"].to_pylist())


@pytest.mark.slow
@settings(max_examples=120)
@given(
    st.lists(
        st.text("0123456789" * 2 + ".,' -+eE%$()/:TZ−ainf", max_size=14), min_size=1, max_size=4
    )
)
@pytest.mark.usefixtures("unthreaded_scan")
def test_any_cells(cells):
    assert_result_or_error(pa.table({"score": cells, "prob": [0.5] * len(cells)}))
    assert_result_or_error(pa.table({"score": [1] * len(cells), "prob": cells}))


@pytest.mark.slow
@given(
    st.lists(st.text('ab,;|\t"\r\n #é', max_size=6), min_size=1, max_size=8),
    st.sampled_from(",;|\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    BLOCKS,
)
def test_cells_survive(path, names, delimiter, quoting, block):
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting)
    writer.writerows([("name", "score", "prob"), *((name, -n, 1) for n, name in enumerate(names))])
    path.write_bytes(text.getvalue().encode())
    with mock.patch("ptopk.read.formats.csv.records.BLOCK_BYTES", block):
        assert ptopk.topk(path)["name"].to_pylist() == names


@pytest.mark.slow
@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=5),
    st.sampled_from([",.", ".,", " ,", "'.", "\xa0,"]),
    st.sampled_from(["{}", "{} €", " {}"]),
)
@pytest.mark.usefixtures("unthreaded_scan")
def test_amounts_survive(cents, marks, frame):
    amounts = [Decimal(count) / 100 for count in cents]
    typed = [
        frame.format(f"{amount:,.2f}".translate(str.maketrans(",.", marks))) for amount in amounts
    ]
    result = ptopk.topk(pa.table({"score": typed, "prob": [1] * len(typed)}))
    assert result["score"].to_pylist() == sorted(map(float, amounts), reverse=True)
