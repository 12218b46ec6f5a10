"""Generated folders of small files give just what their files give one by one."""

import random

import pytest

from ptopk.scan import small_files
from tests.both_sides import set_constant
from tests.helpers import cli

EXAMPLES = 30
LINE_ENDS = ["\n", "\r\n", "\r", "\r\r\n", "\n\n"]
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"]
ODD_IDS = [
    '"a, b"', '"say ""hi"""', r'"\\server\share"', r'"the \"big\" one"', r'"C:\temp\"', r"a\,b",
    "end\\", '5" pipe', '"open', 'shut"', ' "padded" ', '"two\nlines"', '"two\rlines"', "Zoë",
    "\ufeffmark", "#1", "# remark", "Total", "Source: us", r"\N", "", "a;b|c",
]  # fmt: skip
ODD_NUMBERS = ["", "NA", "inf", " 3 ", "1e1", '"1,234"', "1.234", "5%", "high", str(2**53 + 1)]
ODD_LINES = [
    "", " ", ",,", "# a comment", "---", "(3 rows)", "Source: made up,,", "Source: made up,,,",
    "These are closing words.", "\nA note,,", "\x1a", "id,score,prob", "cut,1",
]  # fmt: skip
HEADERS = [
    '"id","score","prob"', "# id,score,prob", "#,score,prob", "id,score,prob,", "score,prob",
    '"score","prob"', "id,score,prob,note", "id,prob,score", "A title\nid,score,prob",
]  # fmt: skip
QUERIES = [
    "-k 2 --all", "-k 1", "-k 2 --all --ties first", "-k 1 --by day", "--where day!=2",
    "--where score>4", "-k 1 --se prob --all", "-k 1 --draw day -g id --skip-missing",
    "-s 2 -p 3", "check",
]  # fmt: skip
FLAGS = [
    "--skip-missing",
    "--quoting backslash",
    "--quoting none",
    "--quoting standard",
    "-e cp1252",
]


def write_folder(folder, rng):
    """A style that the files share, and a few oddities of their own."""
    rate = rng.choice([0, 0.002, 0.01, 0.03])

    def pick(usual, odd, chance=rate):
        return rng.choice(odd) if rng.random() < chance else usual

    header, delimiter = pick("id,score,prob", HEADERS, 0.1), pick(",", "\t;| ", 0.1)
    end, encoding = pick("\n", LINE_ENDS, 0.3), pick("utf-8", ENCODINGS, 0.1)
    tail, label = pick("", [","], 0.1), pick("r{}", ["{}", '"r{}"', '"r{0}-{1}"'], 0.4)
    for day in range(rng.randint(5, 8)):
        lines, own_tail = [pick(header, HEADERS, rate / 2)], pick(tail, [",", ",x"])
        for number in range(1, rng.randint(1, 5)):
            score = pick(rng.choice(["{}", "{}.5"]).format(rng.randint(0, 9)), ODD_NUMBERS)
            name = pick(label.format(number, day), ODD_IDS, 10 * rate)
            lines += [f"{name},{score},{pick('0.5', ODD_NUMBERS)}{own_tail}"]
            lines += pick([], [[line] for line in ODD_LINES])
        text = "".join(line + pick(end, LINE_ENDS) for line in lines).replace(",", delimiter)
        text = pick(text, [text.rstrip("\r\n")], 0.2)
        path = folder / pick(f"day={day}", [f"day={day}/hour=1"], rate / 3) / "a.csv"
        path.parent.mkdir(parents=True)
        path.write_bytes(text.encode(pick(encoding, ENCODINGS, rate / 2), errors="replace"))
    return [*rng.choice(QUERIES).split(), *pick("", FLAGS, 0.4).split(), folder]


@pytest.mark.slow
def test_a_bundle_equals_its_files(tmp_path, monkeypatch):
    bundled, scan_as_one = [], small_files.scan_as_one

    def spy(*args):
        bundled.append((found := scan_as_one(*args)) is not None)
        return found

    monkeypatch.setattr(small_files, "scan_as_one", spy)
    for seed in range(EXAMPLES):
        arguments = write_folder(tmp_path / str(seed), random.Random(seed))
        together = cli(*arguments)
        with pytest.MonkeyPatch.context() as patch:
            set_constant(patch, "scan.local.LEAST_BUNDLE", 10**9)
            assert together == cli(*arguments), seed
    assert sum(bundled) >= EXAMPLES / 4
