"""What `cutoff` and `total` show on a terminal and in a chart, and what they hold in memory."""

import pytest
from matplotlib.axes import Axes

import ptopk
from tests.helpers import ADMISSION, cli
from tests.spies import spy
from tests.write.test_chart import svg_texts

DEALS = "site,score,prob\na,3000,0.5\na,1000,0.8\nb,7,1\n"


@pytest.mark.parametrize(
    ("flags", "sentence"),
    [
        ("total --at 1500", "There is a 50% chance that the total of score is 1,500 or more."),
        ("total --count-rows --at 3", "a 40% chance that the number of real rows is 3 or more."),
        ("total --by site", "For site 'a', there is a 90% chance that the total of score is 1,000"),
        (
            "cutoff -k 2 --ascending --at 1000",
            "an 80% chance that the 2nd lowest score is 1,000 or",
        ),
        ("cutoff -k 3", "since even the chance that 3 rows are real is only 40%."),
    ],
)
def test_a_sentence_explains_the_first_line(save, flags, sentence):
    assert sentence in " ".join(cli(*flags.split(), save(DEALS), "-f", "table").out.split())


def test_the_chart_marks_the_lines(tmp_path, monkeypatch):
    plots, chart = spy(monkeypatch, Axes, "plot"), tmp_path / "a.svg"
    flags = ["-k", 2, "--chance", "0.9,0.5,0.1", "--at", 0.5, "--plot", chart]
    assert cli("cutoff", ADMISSION, *flags).code == 0
    labels = {"53.4% to reach 0.45", "27% to reach 0.55", "27% to reach 0.5"}
    assert {"What will it take to be in the top 2?", *labels} <= svg_texts(chart)
    (_, values, probs), _ = plots[0]
    assert set(zip(values, probs, strict=True)) == {(0.45, 0.534), (0.5, 0.27), (0.55, 0.27)}


def test_names_stay_text_in_the_chart_and_the_sentence(save, tmp_path):
    path = save("$g\x01$,$x^$,prob\n_$\\frac{$\x1b,1,0.5\n")
    flags = ["--by", "$g\x01$", "-s", "$x^$", "-f", "table", "--plot", chart := tmp_path / "a.svg"]
    assert cli("total", path, *flags).out.replace("\n", "").isprintable()
    assert {"_$\\frac{$\\x1b", "$g\\x01$", "total of $x^$"} <= svg_texts(chart)


@pytest.mark.parametrize(
    "rows",
    ["", "1,0\n", "inf,0.5\n-inf,1\n", "2024-01-01,0.5\n", "1:30,0.5\n", "1,0.5\n1e9,0.001\n"],
)
def test_charts_of_odd_inputs(save, tmp_path, rows):
    flags = ["-k", 1, "--chance", "0.5,0.001", "--plot", chart := tmp_path / "a.svg"]
    assert cli("cutoff", save(f"score,prob\n{rows}"), *flags).code == 0
    assert "What will it take to be first?" in svg_texts(chart)


@pytest.mark.parametrize("flags", [[], ["--se", "se"], ["--by", "region"]])
def test_a_stored_shortlist_gives_the_same_lines(files, tmp_path, flags):
    (whole, _), stored = files, tmp_path / "short.parquet"
    assert cli("shortlist", whole, "-k", 5, *flags, "-o", stored).code == 0
    found, expected = (cli("cutoff", path, "-k", 5, *flags) for path in (stored, whole))
    assert found.out == expected.out


def test_only_the_shortlist_is_held(relation):
    ptopk.cutoff(relation, 5, report=(run := {}))
    assert run["rows"]["kept"] < run["rows"]["read"] / 10
