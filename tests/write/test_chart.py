"""The charts of `--plot`, checked mostly through the texts in their SVG files."""

from xml.etree import ElementTree

import pytest
from matplotlib.axes import Axes

from tests.helpers import ADMISSION, cli, spawn
from tests.spies import spy


def svg_texts(path):
    """Return the set of all the texts in an SVG file."""
    return {"".join(node.itertext()) for node in ElementTree.parse(path).iterfind(".//{*}text")}


def test_bars_name_the_rows_and_mark_the_answer_set(tmp_path):
    result = cli(ADMISSION, "-k", 2, "-a", "-c", "topk_prob", "--plot", chart := tmp_path / "a.svg")
    assert result.out == "topk_prob\n0.9\n0.3\n0.292\n"
    legend = {"own probability", "topk_prob, in the answer set", "topk_prob, not in the answer set"}
    assert {"Bob  #1", "Chris  #3", *legend} <= svg_texts(chart)


def test_labels_stay_text(save, tmp_path):
    path = save("name,score,prob\n$\\frac{a$ <b>\x01山,1,.5\n")
    assert cli("ranks", path, "--plot", chart := tmp_path / "a.svg").err == ""
    assert {"$\\frac{a$ <b>\\x01山  #1", "rank"} <= svg_texts(chart)


@pytest.mark.parametrize(
    "flags", [["-k", 0], ["--semantics", "expected-rank"], ["--semantics", "u-topk"]]
)
def test_png(tmp_path, flags):
    assert cli(ADMISSION, *flags, "--plot", chart := tmp_path / "a.PNG").code == 0
    assert chart.read_bytes().startswith(b"\x89PNG")


def test_refusals(tmp_path, monkeypatch):
    cli(ADMISSION, "--plot", tmp_path / "a.gif").assert_error(".png or .svg", code=2)
    monkeypatch.setattr("ptopk.write.chart.find_spec", lambda name: None)
    cli(ADMISSION, "--plot", tmp_path / "a.png").assert_error("[plot]", code=2)


@pytest.mark.slow
def test_the_same_chart_whatever_matplotlib_is_told(save, tmp_path):
    assert cli(ADMISSION, "--plot", plain := tmp_path / "plain.svg").code == 0
    save("text.usetex: True\naxes.facecolor: black\nsavefig.bbox: tight\nnovel: 1", "matplotlibrc")
    flags = ["-k", 10, "--plot", "styled.svg"]
    result = spawn(ADMISSION, *flags, env={"MPLBACKEND": "inline"}, cwd=tmp_path)
    assert (result.code, result.err) == (0, "")
    assert (tmp_path / "styled.svg").read_bytes() == plain.read_bytes()


def test_only_the_answer_and_its_rivals_are_drawn(save, tmp_path):
    """Row n is first with probability 0.5**n, so rows 2 to 5 reach a twentieth of row 1's."""
    path = save("name,score,prob\n" + "".join(f"r{n},{-n},0.5\n" for n in range(1, 301)))
    assert cli(path, "-k", 1, "--all", "--plot", chart := tmp_path / "a.svg").code == 0
    assert {text for text in svg_texts(chart) if "#" in text} == {
        f"r{n}  #{n}" for n in range(1, 6)
    }
    assert "295 lines left out, the likeliest at 0.016" in svg_texts(chart)


def test_a_small_heat_map_prints_its_values(tmp_path):
    assert cli("ranks", ADMISSION, "-k", 2, "--plot", chart := tmp_path / "a.svg").code == 0
    assert {"0.63", "0.27", "0.30", "0.03", "0.26"} <= svg_texts(chart)


def test_a_league(tmp_path):
    assert cli("league", ADMISSION, "--plot", chart := tmp_path / "a.svg").code == 0
    assert {"Aidan  #1", "Chris  #3", "rank interval", "median rank"} <= svg_texts(chart)


@pytest.mark.slow
def test_a_large_league_is_drawn_whole_with_its_leaders_named(save, tmp_path, monkeypatch):
    path = save("name,score,prob\n" + "".join(f"n{n},{-n},0.9\n" for n in range(300)))
    drawn = spy(monkeypatch, Axes, "hlines")
    chart = tmp_path / "a.svg"
    assert cli("league", path, "--plot", chart).code == 0
    assert [len(args[1]) for args, _ in drawn] == [20, 300]
    assert {"n0  #1", "n19  #20", "all 300"} <= svg_texts(chart)
    size = ElementTree.parse(chart).getroot().attrib
    assert float(size["height"][:-2]) < float(size["width"][:-2])


def test_a_query_shows_how_far_each_score_was_shrunk(save, tmp_path, monkeypatch):
    path, drawn = save("score,se\n1,1\n-1,1\n"), spy(monkeypatch, Axes, "hlines")
    assert cli(path, "--se", "se", "--shrink", "--plot", chart := tmp_path / "a.svg").code == 0
    [((_, _, raw, shrunk), _)] = drawn
    assert (raw.tolist(), shrunk.round(4).tolist()) == ([1, -1], [0.7071, -0.7071])
    assert {"raw score", "shrunk_score", "line", "2  #1"} <= svg_texts(chart)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "question", "order"),
    [
        ("query -k 2 -s x -p p", "Which are likeliest to be in the top 2?", "By x, highest first"),
        (
            "query -k 1 -s x --se p --ascending --prior 0,2",
            "Which are likeliest to be first?",
            "By x, lowest first, with the prior 0,2",
        ),
        (
            "ranks -k 2 --successes won --trials tried",
            "How likely is each rank up to 2?",
            "By won / tried, highest first",
        ),
        (
            "league --mean -g won -s x",
            "Where does each rank, with 95% intervals?",
            "By the mean of x, highest first",
        ),
    ],
)
def test_the_title_asks_the_question_in_words(save, tmp_path, flags, question, order):
    path = save("x,p,won,tried\n1,0.5,1,4\n2,0.5,1,5\n4,0.5,3,4\n")
    assert cli(*flags.split(), path, "--plot", chart := tmp_path / "a.svg").code == 0
    assert {question, order} <= svg_texts(chart)


def test_the_title_gives_a_fitted_prior(save, tmp_path):
    path, chart = save("score,se\n1,0.5\n3,0.5\n"), tmp_path / "a.svg"
    prior = cli(path, "--se", "se", "--shrink", "-k", 1, "--plot", chart).err.split()[-1]
    mean, deviation = map(float, prior.split(","))
    assert (
        f"By score, highest first, with the fitted prior {mean:.4g},{deviation:.4g}"
        in svg_texts(chart)
    )
