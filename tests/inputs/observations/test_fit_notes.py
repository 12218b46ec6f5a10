"""The notes for observations that do not fit their model. The advice in each must run."""

import shlex

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests import studies
from tests.helpers import cli
from tests.studies import note_codes

COUNTS = ["--mean", "--successes", "won", "--trials", "tried", "-k", 1]


def marks(parts=3, items=12, by_item=False, **more):
    part, item = np.divmod(np.arange(parts * items), items)
    score = np.random.default_rng(0).normal(item)
    table = pa.table(
        {"suite_id": ["s"] * len(part), "part": part, "env": item, "score": score, **more}
    )
    return table.sort_by("env") if by_item else table


def offered(path, *flags):
    """The flags that the note on pairing offers, which are also tried. None without a note."""
    flags = [path, "--mean", "-k", 1, *flags]
    found = cli(*flags)
    assert found.code == 0, found.err
    for line in found.err.splitlines():
        if "same items, add " in line:
            advice = line.split("same items, add ")[1]
            if "leave out" not in advice:
                assert cli(*flags, *shlex.split(advice), "--samples", 10).code == 0
            return advice
    return None


@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "a.jsonl"])
def test_the_item_is_found_by_its_values(save, name):
    assert offered(save(marks(), name)) == "--paired env"
    assert offered(save(marks()[:-1], name)) == "--paired env --skip-missing"


@pytest.mark.parametrize(
    "kind", [pa.float16(), pa.decimal32(5, 1), pa.date32(), pa.duration("s"), pa.string()], ids=str
)
def test_items_of_any_type(kind):
    is_temporal = pa.types.is_temporal(kind)
    plain = f"int{kind.bit_width}" if is_temporal else "float32"
    table = marks().set_column(2, "env", marks()["env"].cast(plain).cast(kind))
    assert "maybe-paired" in note_codes(table, mean=True)


def test_gaps_are_seen_where_the_counts_are_equal(save):
    assert offered(save(marks(2)[1:-1])) == "--paired env --skip-missing"
    blank = marks().set_column(2, "env", [[None, *marks()["env"].to_pylist()[1:]]])
    assert offered(save(blank)) == "--paired env --skip-missing"


@pytest.mark.parametrize("by_item", [False, True])
@pytest.mark.parametrize(("dropped", "more"), [(0, ""), (1, " --skip-missing")])
def test_a_file_that_is_longer_than_the_sample(save, threshold, by_item, dropped, more):
    threshold("inputs.observations.first_rows.FIRST_ROWS", 50)
    table = marks(3, 40, by_item)[: 120 - dropped]
    assert offered(save(table, row_group_size=7)) == "--paired env" + more


def test_a_file_for_each_part(tmp_path):
    for part in range(6):
        (tmp_path / f"{part}.csv").write_text(f"q,score\n1,{part}\n2,5\n3,7\n")
    assert offered(tmp_path, "-g", "source_file") == "--paired q"


def test_each_group_has_its_own_items(save):
    table = marks(4, site=np.arange(48) // 24)
    table = table.set_column(2, "env", [np.arange(48) % 12 + np.arange(48) // 24 * 100])
    assert offered(save(table), "--by", "site") == "--paired env"
    assert offered(save(table)) is None


def test_flags_that_pairing_refuses_are_named(save):
    assert offered(save(marks()), "--shrink") == "--paired env and leave out --shrink"


@pytest.mark.parametrize(
    "question", [np.arange(36), np.arange(36) % 4, np.zeros(36), [[n % 12] for n in range(36)]]
)
def test_no_name_makes_a_column_an_item(save, question):
    assert offered(save(marks(question=question).drop_columns("env"))) is None


@pytest.mark.parametrize(("site_effect", "advice"), [(10, "--paired site"), (0, None)])
def test_replicates_get_the_hint_if_the_items_matter(save, site_effect, advice):
    part, site, block = (axis.ravel() for axis in np.indices((6, 12, 3)))
    score = np.random.default_rng(0).normal(site_effect * site + part / 4)
    table = pa.table({"part": part, "site": site, "block": block, "score": score})
    assert offered(save(table, "a.csv")) == advice


def test_damage_in_another_column_is_no_error(tmp_path):
    pq.write_table(marks(), path := tmp_path / "a.parquet")
    content = bytearray(path.read_bytes())
    start = pq.read_metadata(path).row_group(0).column(2).dictionary_page_offset
    content[start : start + 20] = b"\xff" * 20
    path.write_bytes(content)
    assert offered(path) is None


@pytest.mark.parametrize(
    ("won", "has_note"),
    [
        # Around the rate 0.5, χ² is 4 × 2 × (won − 500)² / 1000, with one degree of freedom. The
        # level 0.001 lies at 10.83.
        (536, False),
        (537, True),
    ],
)
def test_counts_that_vary(save, won, has_note):
    found = cli(save(f"part,won,tried\na,{won},1000\na,{1000 - won},1000\na,0,0\n"), *COUNTS)
    assert (found.code, "--average-by source_row" in found.err) == (0, has_note)


@pytest.mark.parametrize(("step", "has_note"), [(22, False), (23, True)])
def test_many_rows_must_vary_twice_as_much(save, small_blocks, step, has_note):
    """Each row adds step² / 250 to χ², which is twice its share of the degrees from 22.3 on."""
    rows = (f"{p},{day},{500 + step * (-1) ** day},1000\n" for p in "ab" for day in range(200))
    found = cli(save("part,day,won,tried\n" + "".join(rows)), *COUNTS)
    assert (found.code, "add --cluster-by day." in found.err) == (0, has_note)


def test_one_group_that_varies_among_many_that_do_not(save):
    steady = "".join(f"{site},a,500,1000\n" * 2 for site in range(50))
    path = save("site,part,won,tried\n" + steady + "x,a,450,1000\nx,a,550,1000\n")
    assert "--average-by" in cli(path, *COUNTS, "--by", "site").err


@pytest.mark.parametrize(("parts", "has_note"), [(19, False), (20, True)])
def test_errors_that_rest_on_few_repeats(save, parts, has_note):
    path = save(pa.table({"part": [*range(parts), 0], "score": np.arange(parts + 1.0)}))
    notes = cli(path, "--mean").err
    assert ("just 1 part, since the other 19" in notes and "--count" in notes) == has_note


@pytest.mark.parametrize(("items", "has_note"), [(9, True), (10, False)])
def test_few_items(items, has_note):
    codes = note_codes(marks(items=items), mean=True, paired="env", samples=10)
    assert ("few-items" in codes) == has_note


def test_where_most_items_have_a_gap_pairing_is_given_up(save):
    wide = ["--mean", "--wide", "?", "--samples", 10]
    few, most = (save("a,b\n1,2\n2,1\n" + "3,\n" * n, f"{n}.csv") for n in (2, 3))
    assert "--independent" not in cli(few, *wide).err + cli(few, *wide, "--skip-missing").err
    cli(most, *wide).assert_error("line 4", "'b'", "add --independent")
    assert "add --independent" in cli(most, *wide, "--skip-missing").err
    long = save(marks(2)[:16], "long.csv")
    cli(long, "--mean", "--paired", "env").assert_error("same items, leave out --paired")


@pytest.mark.parametrize(
    ("rows", "options", "has_note"),
    [
        (19, {}, False),
        (21, {}, True),
        (21, {"semantics": "pt-k", "threshold": 0.01}, False),
        (19, {"limit": 1}, False),
        (19, {"prob": "half"}, False),
    ],
)
def test_nothing_is_likely(rows, options, has_note):
    """Equal rows each have the probability 2 / rows of being in the top 2."""
    table = pa.table({"score": [0] * rows, "se": [1] * rows, "half": [0.5] * rows})
    assert ("nothing-likely" in note_codes(table, 2, se="se", **options)) == has_note


def test_certain_scores_are_never_said_to_be_unlikely():
    assert note_codes(pa.table({"score": [1] * 30, "prob": [1] * 30})) == ["equally-likely"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "study", "k", "should_appear"),
    [
        ("needs-shrink", studies.population("normal", 100), 5, True),
        ("needs-shrink", studies.precise_estimates(100), 5, False),
        ("maybe-paired", studies.shared_items(10, 50, 0.05), 1, True),
        ("maybe-paired", studies.randomised_users(100), 1, False),
        ("counts-vary", studies.days(14, 1000, 0.1, drift=0.2), 1, True),
        ("counts-vary", studies.days(14, 1000, 0.1), 1, False),
    ],
)
def test_how_often_a_note_appears(code, study, k, should_appear):
    share = studies.share_with_note(code, study, 10, k)
    assert share >= 0.9 if should_appear else share == 0
