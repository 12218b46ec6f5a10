"""The command line: usage errors, the default command, help, and what start-up imports."""

import pytest

import ptopk
from ptopk.algorithms import ALGORITHMS
from ptopk.cli.commands import COMMANDS
from ptopk.cli.main import ptopk as group
from tests.helpers import ADMISSION, PTOPK, cli, on_terminal, spawn


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-k -1", ["-k", "'-1'"]),
        ("-k two", ["-k", "two"]),
        ("--algorithm quick", ["rollbacksort"]),
        ("--algoritm ta", ["--algorithm"]),
        ("--algorithm ta --all", ["ta", "--all", "basic"]),
        ("--semantics u-topk --all", ["--all", "u-topk"]),
        ("--semantics u-topk --per-part", ["--per-part", "u-topk"]),
        ("--semantics u-kranks --limit 2", ["--limit"]),
        ("--semantics expected-rank --algorithm basic", ["--algorithm"]),
        ("--semantics pt-k", ["--threshold"]),
        ("--semantics pt-k --threshold nan", ["--threshold", "0 to 1"]),
        ("--threshold 0.5", ["pt-k"]),
        ("--uniform -p prob", ["--uniform", "--prob"]),
        ("--independent -g name", ["--independent", "--part"]),
        ("--fill-prob 50", ["0 to 1"]),
        ("--where score", ["COL=VALUE"]),
        ("--where score<>1", ["=, !=, <"]),
        ("--where score>high", ["numbers or dates", "'high'"]),
        ("-d ab", ["--delimiter"]),
        ("-e klingon", ["--encoding", "cp1252"]),
        ("-e base64", ["--encoding"]),
    ],
)
def test_bad_usage(flags, words):
    cli(ADMISSION, *flags.split()).assert_error(*words, code=2)


@pytest.mark.slow
def test_query_is_the_default_command():
    assert cli("query", ADMISSION, "-k", 2).out == cli("-k", 2, ADMISSION).out
    assert spawn(stdin=ADMISSION.read_bytes()).out == cli(ADMISSION).out


def test_k_at_its_edges(save):
    path = save("score,prob\n3,.5\n2,0\n1,1\n")
    assert cli(path, "-k", 0).records == []
    assert cli(path, "-k", 10**30).column("score") == ["1", "3"]
    assert cli(path, "-a").column("in_topk") == ["true", "true", "false"]


def test_version():
    assert cli("--version").out == f"ptopk {ptopk.__version__}\n"


@pytest.mark.parametrize("command", [[], *([name] for name in group.commands)])
def test_help_opens_with_examples_and_groups_the_options(command):
    text = cli(*command, "--help").out
    assert text.split("\n\n")[1].lstrip().startswith("Example")
    assert "\nWriting:\n" in text


@pytest.mark.parametrize("args", [[], ["-k", "3"]])
def test_help_when_there_is_nothing_to_read(args):
    assert on_terminal([*PTOPK, *args]).startswith("Usage: ptopk")


def imported(*args, env=None):
    """Run ptopk in a new process, and return the names of the modules that it imported."""
    stderr = spawn(*args, env={"PYTHONPROFILEIMPORTTIME": "1", **(env or {})}).err
    return {line.rpartition("|")[2].strip() for line in stderr.splitlines()}


@pytest.mark.slow
def test_start_up_imports_only_what_is_needed():
    assert imported("--help") & {"click", "pyarrow", "numpy", "rich"} == {"click"}
    assert imported(ADMISSION) & {"pyarrow", "pandas.core", "rich", "pyarrow.parquet"} == {
        "pyarrow"
    }
    assert not imported(ADMISSION) & {"pydoc", "difflib", "tempfile", "cloudpickle.cloudpickle"}
    of_estimates = imported("league", "examples/schools.csv", "-s", "result", "--se", "std_error")
    assert of_estimates & {"scipy.special._ufuncs", "numpy.f2py.rules", "unittest"} == {
        "scipy.special._ufuncs"
    }
    completing = {
        "_PTOPK_COMPLETE": "bash_complete",
        "COMP_WORDS": f"ptopk {ADMISSION} -s",
        "COMP_CWORD": "3",
    }
    assert imported(env=completing) & {"ptopk.read.formats.csv.dialect", "pyarrow", "numpy"} == {
        "ptopk.read.formats.csv.dialect"
    }


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("--group-by", "mean --by?"), ("--top", "mean -k?"), ("-n", "mean -k?"),
        ("--json", "mean -f json?"), ("--parquet", "mean -f parquet?"),
        ("--reverse", "mean --ascending?"), ("--skip_missing", "mean --skip-missing?"),
        ("--seman", "mean --semantics?"), ("--verbose", "see --help"),
    ],
)  # fmt: skip
def test_flags_of_other_tools(typed, advice):
    cli(ADMISSION, typed).assert_error(typed, advice, code=2)


def test_no_flag_is_suggested_that_the_command_lacks():
    cli("worlds", ADMISSION, "--group-by", "name").assert_error("see --help", code=2)
    cli("worlds", ADMISSION, "--shrnk").assert_error("see --help", code=2)


def test_help_as_a_command(save, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("help").out == cli("--help").out
    assert cli("help", "league").out == cli("league", "--help").out
    save("score,prob\n7,1\n", "help")
    assert cli("help").column("score") == ["7"]


@pytest.mark.parametrize(
    "command", ["worlds", "shortlist", "check", "league", "ranks", "compare", "cutoff", "total"]
)
@pytest.mark.parametrize(
    "flags",
    ["--se prob", "--shrink --se prob", "--wide score", "--mean -g score -s prob --where prob>1"],
)
def test_a_help_has_just_the_flags_that_its_command_takes(command, flags):
    is_offered = f"\n  {flags.split()[0]} " in cli(command, "--help").out
    assert cli(command, ADMISSION, *flags.split()).code == (0 if is_offered else 2)


def test_a_column_that_is_given_twice():
    outcome = cli(ADMISSION, "-k", 1, "-s", "prob", "--score", "score")
    assert outcome.err == "ptopk: -s was given more than once, and only 'score' counts\n"
    assert outcome.column("topk_prob") == ["0.63"]
    assert cli(ADMISSION, "-k", 1, "-s", "prob", "-s", "score", "-q").err == ""


def test_the_short_help_fits_a_screen_and_shows_the_main_job():
    shown = cli("-h").out
    assert len(shown.splitlines()) <= 45 and max(map(len, shown.splitlines())) <= 80
    words = set(shown.replace(",", " ").replace(".", " ").split())
    main_flags = "-k -s -p -g --by --all -o -f --algorithm --explain"
    assert {*main_flags.split(), *ALGORITHMS, *(command.name for command in COMMANDS)} <= words
    assert "exclude each other" in shown and "ptopk --help" in shown and "--shrink" not in shown
    assert cli("query", "-h").out == cli("deals.csv", "-h").out == shown


@pytest.mark.parametrize("name", [command.name for command in COMMANDS])
def test_each_command_has_a_short_help_and_a_full_one(name):
    short, full = cli(name, "-h").out, cli(name, "--help").out
    assert len(short.splitlines()) <= 45 and "--help" in short
    assert "--quiet" in full and "--quiet" not in short
