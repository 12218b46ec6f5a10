"""Made-up draws in the layout that CmdStan's guide gives."""

import pytest

from tests.helpers import cli

WARM_UP = "-1,1,0,9\n"
ADAPTATION = "# Adaptation terminated\n# Step size = 0.4\n# 1.5, 2.5, 3.5, 4.5\n"
DRAWS = "-1,1,2,1\n-1,1,inf,-inf\n-1,1,3,1\n-1,1,0,1\n"
TIMING = "# \n#  Elapsed Time: 0.05 seconds (Warm-up)\n# \n\n"


def chain(settings, before=ADAPTATION):
    lines = ["stan_version_major = 2", 'model = "a', *settings.split(";")]
    comments = "".join(f"#   {line}\n" for line in lines)
    return f"{comments}lp__,accept_stat__,theta.1,theta.2\n{before}{DRAWS}{TIMING}"


@pytest.mark.parametrize(
    ("settings", "before", "note"),
    [
        ("num_warmup = 3;save_warmup = 0 (Default)", ADAPTATION, ""),
        ("num_warmup = 3;save_warmup = 1", 3 * WARM_UP + ADAPTATION, "3 warm-up draws"),
        ("num_warmup = 5;save_warmup = true;thin = 2", 3 * WARM_UP, "3 warm-up draws"),
        ("warmup=2;save_warmup=1;thin=1", 2 * WARM_UP + ADAPTATION, "2 warm-up draws"),
        ("num_warmup = 3;save_warmup = 1;algorithm = fixed_param", "", ""),
        ("num_warmup = 3;save_warmup = 1", ADAPTATION, ""),
        ("method = variational", "# Stepsize adaptation complete.\n" + WARM_UP, "a mean"),
    ],
)
@pytest.mark.parametrize("block", [16, 1 << 20])
def test_only_draws_are_ranked(save, monkeypatch, settings, before, note, block):
    monkeypatch.setattr("ptopk.read.formats.csv.records.BLOCK_BYTES", block)
    text = chain(settings, before)
    for paths in (
        [save(text)],
        [save(text, "1.csv"), save(text, "2.csv")],
        [save(text * 2, "both")],
    ):
        found = cli(*paths, "--wide", "theta.*", "-k", 1)
        assert found.out == "topk_rank,part,topk_prob\n1,theta.1,0.75\n"
        assert bool(found.err) == bool(note)
    assert note in cli(save(text), "--wide", "theta.*").err


def test_a_fault_keeps_its_line(save):
    text = chain("num_warmup = 3;save_warmup = 1", 3 * WARM_UP + ADAPTATION).replace(",3,1", ",x,1")
    cli(save(text), "--wide", "theta.*").assert_error("line 14", "'theta.1'")


def test_elsewhere_a_cell_that_starts_with_a_hash_is_data(save):
    found = cli(save("# a comment\nrun,a,b\n#1,2,1\n#2,1,2\n"), "--wide", "?", "-k", 1)
    assert found.column("topk_prob") == ["0.5"]
