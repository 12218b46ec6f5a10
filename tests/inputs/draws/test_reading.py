"""The flags, faults and notes of joint draws."""

import pytest

from tests.helpers import cli

LONG = (
    "chain,draw,part,score\n"
    "1,1,a,2\n1,1,b,1\n1,2,a,1\n1,2,b,3\n1,3,b,0\n1,3,a,5\n1,4,a,1\n1,4,b,0\n"
)
WIDE = "chain,theta[1],theta[2],tau\n1,2,1,9\n1,1,3,9\n2,5,0,9\n2,1,0,9\n"
FORMS = pytest.mark.parametrize(
    ("content", "flags"), [(LONG, ["--draw", "draw"]), (WIDE, ["--wide", "theta[*]"])]
)


@pytest.mark.slow
@FORMS
def test_every_command(save, tmp_path, content, flags):
    path, flags = save(content), [*flags, "-k", 1]
    found = cli(path, *flags, "--all", "--explain", "--per-part")
    assert list(found.records[0]) == ["topk_rank", "part", "topk_prob", "in_topk"]
    assert found.column("topk_prob") == ["0.75", "0.25"]
    assert "draws: 4\n" in found.err
    assert f"parts: 2 ('{found.column('part')[0]}', " in found.err
    assert cli("compare", path, *flags).column("value") == ["0.75"] * 4 + ["0.25"]
    assert "u-topk" in cli("compare", path, *flags, "-f", "table").out
    assert cli("check", path, *flags[:2]).out.endswith("parts,2\ndraws,4\nfaults,0\n")
    for command in ("query", "ranks"):
        assert cli(command, path, *flags, "--plot", tmp_path / "a.svg").code == 0
        for nothing in (["--where", "chain=9"], ["-k", 0]):
            assert cli(command, path, *flags, *nothing).records == []
    assert cli("compare", path, *flags, "--where", "chain=9", "--reference", "r").records == []
    for refused in ("shortlist", "worlds"):
        cli(refused, path, *flags).assert_error("joint draws", code=2)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("1,4,a,7", ["line 10", "part 'a' is twice in draw '4'", "--draw"]),
        ("1,5,b,7", ["line 10", "part 'a' is missing from draw '5'", "--skip-missing"]),
        ("1,,a,7", ["line 10", "'draw'", "id is empty"]),
        ("1,5,a,NA\n1,5,b,1", ["line 10", "missing", "--skip-missing"]),
    ],
)
def test_faults(save, row, words):
    cli(path := save(f"{LONG}{row}\n"), "--draw", "draw").assert_error(*words)
    assert cli("check", path, "--draw", "draw").code == 1


def test_a_part_that_is_absent(save):
    for content, flags in (
        (f"{LONG}1,5,b,-7\n", ["--draw", "draw"]),
        (f"{WIDE}2,,-7,9\n,,,\n", ["--wide", "theta*"]),
    ):
        found = cli(save(content), *flags, "--skip-missing", "-k", 1, "--all")
        assert found.column("topk_prob") == ["0.6", "0.4"]


def test_faults_in_wide_cells(save):
    for row, words in (("2,1,,9", "missing"), ("2,1,high,9", "not a number")):
        cli(save(f"{WIDE}{row}\n"), "--wide", "theta*").assert_error("line 6", "'theta[2]'", words)
    cli(save(WIDE), "--wide", "theta*", "--wide", "beta*").assert_error(
        "'beta*'", "'theta[1]', 'theta[2]', 'tau'"
    )
    cli(save(WIDE), "--wide", "theta*", "--reference", "theta[1]").assert_error("already")
    wider = save(WIDE.replace("tau", "theta[3]"), "wider.csv")
    cli(save(WIDE), wider, "--wide", "theta*").assert_error("wider.csv", "'theta[3]'")
    assert "also matches 'chain'" in cli(save(WIDE), "--wide", "*").err


def test_chains_in_columns_and_in_files(save):
    second = LONG.replace("\n1,", "\n2,").replace("2,2,b,3", "2,2,b,0")
    paths = save(LONG, "1.csv"), save(second, "2.csv")
    named = cli(*paths, "--draw", "chain", "--draw", "draw", "-k", 1)
    assert (named.column("topk_prob"), named.err) == (["0.875"], "")
    unnamed = cli(*paths, "--draw", "draw", "-k", 1)
    assert (unnamed.out, "chain of its own" in unnamed.err) == (named.out, True)
    stray = save("chain,draw,part,score\n1,1,a,2\n", "3.csv")
    cli(paths[0], stray, "--draw", "draw").assert_error("3.csv, line 2", "twice")


def test_uniform_keeps_its_meaning_and_names_draw(save):
    found = cli(save(LONG), "--uniform", "--per-part", "-k", 1)
    assert found.column("topk_prob") == ["0.75"]  # 11 of the 16 pairs are won, and 2 are tied
    assert "--draw draw" in found.err


@pytest.mark.parametrize(
    "flags",
    [
        "--draw draw -p score", "--draw draw --uniform", "--wide a --draw draw",
        "--wide a -s score",
        "--draw draw --se score", "--reference a", "--draw draw --algorithm fourier",
    ],
)  # fmt: skip
def test_bad_usage(save, flags):
    cli(save(LONG), *flags.split()).assert_error("--", code=2)
