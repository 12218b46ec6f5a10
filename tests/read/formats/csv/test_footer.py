"""Closing lines with no blank line above them."""

import pytest

from tests.helpers import THREE_CSV, cli, three

LONG = '"---"\n' + '"Counties: Alder, Birch, Cedar; queried on March 4,"\n"2024."\n' * 400


@pytest.mark.parametrize(
    "footer",
    [
        '"---"\n"Dataset: made up"\n"---"\n',
        "-----\nProvisional\n",
        "---,,\nMade up,,\n",
        "Made-up Survey; Department of Examples.\n",
        "Made-up Survey; Department of Examples.",
        '"Made-up Survey, 2024, table 3."\r\n',
        "Figures are rounded, and may not add up\n",
        "Source: Made-up Survey, Department of Examples, March 2024",
        "Source: Made-up Survey,,\n",
        "Last updated: 4 March 2024\n",
        "* provisional\n",
        "Data are provisional.",
        "# written in 0.2 s\n",
    ],
)
def test_passed_over_with_a_note(save, footer):
    assert "below the table, which ends at line 4" in three(save(THREE_CSV + footer)).err


@pytest.mark.parametrize("delimiter", ",\t")
def test_a_long_one(save, threshold, delimiter):
    threshold("read.formats.csv.records.BLOCK_BYTES", 10_000)
    assert "801 lines" in three(save(THREE_CSV.replace(",", delimiter) + LONG)).err


@pytest.mark.parametrize(
    "ending",
    [
        "New York",
        "Acme Holdings Inc.",
        '"Bosnia and Herzegovina"\n',
        "United Kingdom of Great Britain and Northern Ireland\n",
        "Star Wars: A New",
        "A name that reads like a sentence.,1\n",
        "A name that reads like a sentence., 1.\n",
        "A name that reads like a sentence.,,\n",
        "A name that reads like a sentence.,",
        "#4,1\n",
        "---\nw,1\n",
        "w,1\n---\n",
        "This sentence is inside the table.\nw,1,0.5\n",
    ],
)
def test_a_broken_row_stays_a_fault(save, ending):
    cli(save(THREE_CSV + ending)).assert_error("line 5")


@pytest.mark.parametrize(("gap", "name"), [(" ", "x"), ("  ", "New York"), (";", "x"), ("\t", "x")])
@pytest.mark.parametrize("footer", ["Source: Made-up Survey 2024\n", "Made up; not for any use.\n"])
def test_with_other_delimiters(save, gap, name, footer):
    table = THREE_CSV.replace(",", gap).replace("x", name)
    outcome = three(save(table + footer))
    assert (outcome.column("name")[0], "below the table" in outcome.err) == (name, True)
    cli(save(f"{table}w{gap}1")).assert_error("line 5")


def test_a_remark_inside_the_last_cell_is_data(save):
    outcome = cli(save('score,prob,note\n1,1,"first\n---\nSource: these last words."\n'))
    assert (outcome.column("note"), outcome.err) == (["first\n---\nSource: these last words."], "")
