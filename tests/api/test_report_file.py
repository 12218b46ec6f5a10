"""The JSON document of `--report`."""

import json
from pathlib import Path

import pyarrow as pa
import pytest

import ptopk
from ptopk.api.check import check
from ptopk.report import Report
from tests.helpers import ADMISSION, THREE_CSV, cli, shell

READING_COMMANDS = [
    "query",
    "annotate",
    "league",
    "ranks",
    "compare",
    "worlds",
    "check",
    "shortlist",
]


@pytest.fixture
def run(tmp_path):
    """Run a command line, and return its outcome and its report."""

    def run(*args):
        path = tmp_path / "report.json"
        return cli(*args, "--report", path), json.loads(path.read_text())

    return run


def test_version_1_stays_as_it_is(run, save, tmp_path, monkeypatch):
    """The document must match the stored one, since scripts rely on its keys.

    The group South has 0.5 + 0.5 × 0.8 = 0.9 expected members.
    """
    monkeypatch.chdir(tmp_path)
    save("region,score,prob\nSouth,3,0.5\nSouth,2,0.8\nSouth,1,\n,5,0.25\n", "deals.csv")
    outcome, document = run("deals.csv", "-k", 1, "-l", 2, "--by", "region", "--skip-missing", "-q")
    stored = json.loads((Path(__file__).parents[1] / "released" / "report_v1.json").read_text())
    assert outcome.err == "" and document["ptopk"] == ptopk.__version__
    assert (
        document["seconds"].keys() == stored["seconds"].keys()
        and min(document["seconds"].values()) > 0
    )
    assert "best rows" in document["why"] and "skipped 1 row" in document["notes"][0]["message"]
    document["notes"][0]["message"] = stored["notes"][0]["message"]
    assert document | {key: stored[key] for key in ("ptopk", "why", "seconds")} == stored


@pytest.mark.parametrize("command", READING_COMMANDS)
def test_every_command_that_reads_has_one(run, command):
    flags = [] if command in ("check", "league") else ["-k", 2]
    outcome, document = run(command, ADMISSION, *flags)
    assert outcome.out == cli(command, ADMISSION, *flags).out
    assert (document["command"], document["k"], document["error"]) == (
        command,
        2 if flags else None,
        None,
    )
    assert document["inputs"] == [{"path": str(ADMISSION), "format": "csv"}]
    assert document["rows"] == {"read": 3, "skipped": 0, "kept": 3}
    members = 1.2 if command in ("query", "annotate", "ranks") else None
    assert document["groups"] == [{"by": {}, "expected_members": members, "prior": None}]


def test_it_and_explain_tell_the_same(run, files):
    outcome, document = run(files[1], "-k", 5, "--explain", "-g", "id", "-g", "part")
    explained = dict(line.split(": ", 1) for line in outcome.err.splitlines())
    assert (explained["algorithm"], explained["why"]) == (document["algorithm"], document["why"])
    assert (explained["rows read"], explained["rows kept"]) == (
        "6,000",
        str(document["rows"]["kept"]),
    )
    assert float(explained["time to read"][:-2]) == pytest.approx(
        document["seconds"]["read"], abs=1e-3
    )
    assert document["notes"] == [{"code": "repeated-flag", "message": explained["ptopk"]}]
    assert [each["format"] for each in document["inputs"]] == ["parquet"] * 20


def test_rows_that_statistics_rule_out_count_as_read(run, save):
    table = pa.table({"score": range(400_000), "prob": [1.0] * 400_000})
    outcome, document = run(save(table, row_group_size=70_000), "--explain")
    assert "rows passed over" in outcome.err and document["rows"]["read"] == 400_000


@pytest.mark.parametrize(
    ("content", "flags", "line", "column"),
    [
        ("score,prob\n1,0.5\n2,7\n", [], 3, "prob"),
        ("score,prob\n1,0.5\n2,0.5,9\n3,0.5\n", [], 3, None),
        (b"name,score,prob\na,1,1\n\xe9,1,1\n", [], 3, "name"),
        ("score,prob,part\n1,0.6,a\n2,0.6,a\n", [], 2, "part"),
        ('{"score": 1, "prob": 1}\n{"score": 2,\n{"score": 1, "prob": 1}\n', [], 2, None),
        (pa.table({"score": [[1]], "prob": [1]}), [], None, "score"),
        (pa.table({"x: y's": ["1", "z"], "prob": [1, 1]}), ["-s", "x: y's"], 2, "x: y's"),
        ("a,b\n1,2\n", [], None, None),
    ],
)
@pytest.mark.parametrize("command", ["query", "annotate"])
def test_bad_data_is_reported_with_its_place(run, save, command, content, flags, line, column):
    path = save(content)
    outcome, document = run(command, path, *flags)
    outcome.assert_error()
    message = outcome.err.removeprefix("ptopk: error: ").rstrip()
    assert document["error"] == {
        "message": message,
        "path": str(path),
        "line": line,
        "column": column,
    }
    assert document["groups"] is document["seconds"]["write"] is None


def test_other_failures_are_reported_too(run, save, tmp_path):
    assert run(tmp_path / "absent.csv")[1]["error"]["path"] == str(tmp_path / "absent.csv")
    outcome, document = run(ADMISSION, "--semantics", "pt-k")
    assert outcome.code == 2 and "--threshold" in document["error"]["message"]
    assert (
        "cannot be written"
        in run(ADMISSION, "-o", tmp_path / "no" / "a.csv")[1]["error"]["message"]
    )
    outcome, document = run("check", save(THREE_CSV + "w,1,7\n"))
    assert (outcome.code, document["error"]["line"], document["rows"]["read"]) == (1, 5, 4)


def test_each_group_has_the_prior_that_it_would_have_alone(run, save):
    """Task y has marks of only 0 and 1, so it is ranked as rates, and the others as means.

    Task z has a single part, so no prior can be fitted to it.
    """
    marks = {
        "x": [[1, 2], [5, 7], [3, 9]],
        "y": [[0, 0, 1], [1] * 9, [0] * 9],
        "w": [[2, 3], [8, 9]],
    }
    rows = [(t, m, v) for t in marks for m, part_marks in enumerate(marks[t]) for v in part_marks]
    path = save(
        "task,part,score\n" + "".join(f"{t},{m},{v}\n" for t, m, v in rows) + "z,0,1\nz,0,3\n"
    )
    groups = run(path, "--mean", "--shrink", "--by", "task", "-k", 1)[1]["groups"]
    assert [group["by"]["task"] for group in groups] == ["x", "y", "w", "z"]
    assert groups.pop()["prior"] is None
    for group in groups:
        alone = cli(path, "--mean", "--shrink", "--where", f"task={group['by']['task']}", "-k", 1)
        explained = alone.err.partition("fitted --prior ")[2].split()[0]
        assert group["prior"] == pytest.approx(list(map(float, explained.split(","))), rel=1e-4)
        assert group["expected_members"] == pytest.approx(float(alone.column("topk_prob")[0]))


def test_typed_groups_keep_their_types():
    by = {"n": [7, None], "x": pa.array([0.1, float("inf")], pa.float32()), "b": [True, False]}
    report = {"stale": 1}
    ptopk.topk(pa.table({"score": [1, 2], "prob": [1, 1], **by}), 1, by=list(by), report=report)
    assert [group["by"] for group in report["groups"]] == [
        {"n": 7, "x": 0.1, "b": True},
        {"n": None, "x": "inf", "b": False},
    ]
    assert "stale" not in report and report["inputs"] == [{"path": "<Table>", "format": "arrow"}]


@pytest.mark.parametrize("function", [ptopk.topk, ptopk.annotate, ptopk.ranks, ptopk.league, check])
def test_python_takes_a_path_or_a_dict(tmp_path, function):
    path, filled = tmp_path / "report.json", {}
    function(ADMISSION, report=path)
    function(ADMISSION, report=filled)
    assert json.loads(path.read_text()) | {"seconds": 0} == filled | {"seconds": 0}
    with pytest.raises(ptopk.UsageError, match="a path, or a dict"):
        function(ADMISSION, report=True)


def test_a_report_object_of_an_earlier_release_still_hears_the_notes(save):
    class Listener(Report):
        def note(self, message):
            heard.append(message)

    heard = []
    ptopk.topk(save(THREE_CSV + "w,,1\n"), skip_missing=True, report=Listener())
    assert heard == ["skipped 1 row with no score or no probability"]


def test_it_never_replaces_data(save, tmp_path):
    data = save('{"score": 1, "prob": 1}\n', "data.json")
    cli(data, "--report", data).assert_error("would replace", code=2)
    cli(ADMISSION, "-o", data, "--report", data).assert_error("would replace", code=2)
    cli("--report", table := save(THREE_CSV), data).assert_error("report.json", code=2)
    assert (data.read_text(), table.read_text()) == ('{"score": 1, "prob": 1}\n', THREE_CSV)
    cli(ADMISSION, "--report", tmp_path / "no" / "report.json").assert_error("does not exist")


def test_standard_output_takes_it_if_the_result_goes_elsewhere(tmp_path):
    assert json.loads(cli(ADMISSION, "-o", tmp_path / "a.csv", "--report", "-").out)["k"] == 10
    cli(ADMISSION, "--report", "-").assert_error("-o FILE", code=2)


@pytest.mark.parametrize("mistake", [["-k", "-1"], ["missing.csv"], ["-o", "out.xls"]])
@pytest.mark.parametrize("pattern", ["in", "in/*.json"])
def test_a_run_that_fails_early_leaves_a_listed_input_alone(save, tmp_path, pattern, mistake):
    data = save('{"score": 1, "prob": 0.5}\n', "in/a.json")
    assert cli(tmp_path / pattern, *mistake, "--report", data).code
    assert data.read_text() == '{"score": 1, "prob": 0.5}\n'
    assert cli(tmp_path / pattern, *mistake, "--report", tmp_path / "run.json").code
    assert json.loads((tmp_path / "run.json").read_text())["error"]


def test_an_output_that_a_folder_brings_in_is_noticed(save, tmp_path):
    data, folder = save('{"score": 1, "prob": 0.5}\n', "in/a.json"), tmp_path / "in"
    cli(folder, "--report", data).assert_error("would replace", code=2)
    shell(f"ptopk --report {data} < {data}").assert_error("would replace", code=2)
    assert data.read_text() == '{"score": 1, "prob": 0.5}\n'
    first, second = (cli("annotate", folder, "-o", folder / "out.csv") for _ in range(2))
    assert first.err == "" and "rows count twice" in second.err
