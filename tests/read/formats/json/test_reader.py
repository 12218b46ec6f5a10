"""JSON Lines and arrays, as people save them."""

import gzip
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ptopk
from tests.helpers import ADMISSION, THREE, THREE_CSV, cli, spawn, three

ROWS = pa.table(THREE).to_pylist()
LINES = "".join(json.dumps(row) + "\n" for row in ROWS)
FILLER = '{"score": 0, "prob": 0.5}\n' * 40


@pytest.fixture
def small_blocks(threshold):
    threshold("read.formats.json.blocks.BLOCK_BYTES", 128)


def objects(*args):
    return json.loads(cli(*args, "-f", "json").out)


@pytest.mark.parametrize(
    "content",
    [
        LINES,
        LINES.rstrip(),
        LINES.replace("\n", "\r\n"),
        LINES.replace("\n", "\r"),
        "\n\n  " + LINES.replace("\n", " \n\n"),
        "\ufeff" + LINES.replace("\n", "\n\ufeff"),
        LINES.encode("utf-16"),
        LINES.encode("utf-16-be"),
        gzip.compress(LINES.encode()),
        f"// exported\n# by hand\n{LINES}",
        f"```json\n{LINES}```\n",
        f"```json\n{json.dumps(ROWS, indent=0)}\n```\n",
        LINES.replace("}\n", "},\n"),
        "".join(json.dumps(dict(reversed(row.items()))) + "\n" for row in ROWS),
        LINES.replace("0.5", '"50%"').replace("9", '"9"'),
        json.dumps(ROWS),
        json.dumps(ROWS, indent=2).replace("\n", "\r\n"),
        json.dumps([row | {"note": '}\\", {"'} for row in ROWS]),
        "".join(json.dumps(row, indent=2) + "\n" for row in ROWS),
        json.dumps(ROWS[:1], indent=1) + "\n" + json.dumps(ROWS[1:], indent=1),
    ],
    ids=range(20),
)
def test_spellings(save, small_blocks, content):
    assert three(save(content, "input.txt")).column("name") == ["x", "y", "z"]


def test_a_pipe():
    assert spawn("-k", 1, stdin=LINES.encode()).column("topk_prob") == ["0.4"]


@pytest.mark.parametrize("name", ["json", "jsonl"])
def test_it_reads_its_own_output(save, name):
    path = save(cli(ADMISSION, "-f", name).raw)
    assert cli(path, "-k", 2).out == cli(ADMISSION, "-k", 2).out


def test_values_come_out_as_they_went_in(save):
    values = {
        "id": 2**63 - 1, "flag": True, "none": None, "day": "2024-01-01", "code": "007",
        "at": "2024-01-01T10:00:00+02:00", "text": "é\n😀\x1b", "tags": [None, 1, "a"],
        "doc": {"when": "2024-01-01", "list": [None, None], "empty": {}},
    }  # fmt: skip
    [result] = objects(save(json.dumps(ROWS[0] | values)))
    assert {key: result[key] for key in values} == values
    assert json.loads(cli(save(json.dumps(ROWS[0] | values))).column("doc")[0]) == values["doc"]


def test_nested_values_in_other_formats_and_roles(save, tmp_path):
    path = save("".join(json.dumps(row | {"m": {"n": [row["score"] > 3]}}) + "\n" for row in ROWS))
    cli("shortlist", path, "-k", 1, "-o", tmp_path / "short.parquet")
    assert len(pq.read_table(tmp_path / "short.parquet")) == 3
    assert objects(tmp_path / "short.parquet", "-k", 1)[0]["m"] == {"n": [True]}
    assert cli(path, "--by", "m", "-k", 1).column("name") == ["x", "z"]
    cli(path, "-s", "m").assert_error("line 1", "column 'm'", "nested value")


@pytest.mark.parametrize("other", [0.5, "text", 2**64 + 4096])
def test_long_ids_stay_apart(save, other):
    ids = [2**62, 2**62 + 1, other]
    path = save("".join(json.dumps({"score": 1, "prob": 0.9, "part": n}) + "\n" for n in ids))
    assert cli(path).column("part") == list(map(str, ids))


def test_a_number_that_is_sometimes_text(save, small_blocks):
    path = save(FILLER + '{"score": "7.5", "prob": 1}\n' + FILLER + '{"score": 8, "prob": "0.5"}\n')
    assert cli(path, "-k", 1, "-l", 2).column("score") == ["8", "7.5"]
    cli(save(FILLER + '{"score": "high", "prob": 1}\n')).assert_error("line 41", "'high'")
    cli(save(FILLER + '{"score": "N/A", "prob": 1}\n')).assert_error("line 41", "--skip-missing")


def test_a_point_in_a_number_never_groups_thousands(save):
    path = save('{"score": "1,5", "prob": 1}\n{"score": 1.234, "prob": 1}\n')
    cli(path).assert_error("line 2", "another decimal mark")


def test_an_id_that_changes_its_type_is_one_part(save, small_blocks):
    lines = [{"part": part, "score": 1 + n % 2} for part in (7, "7", 7.0) for n in range(20)]
    outcome = cli(save("".join(json.dumps(line) + "\n" for line in lines)), "--mean")
    assert (outcome.column("part"), outcome.column("observations")) == (["7"], ["60"])


LATE = FILLER + '{"score": 9, "prob": 0.5, "team": "red"}\n' * 2 + FILLER


@pytest.mark.parametrize("flags", [[], ["-c", "score,team"], ["--all"]])
def test_a_late_key_is_a_column(save, small_blocks, flags):
    assert cli(save(LATE), "-k", 3, *flags).column("team")[:3] == ["red", "red", ""]


def test_a_late_key_that_the_query_names(save, small_blocks):
    assert cli(save(LATE), "-k", 1, "-g", "team").column("topk_prob") == ["0.5"]
    assert len(cli(save(LATE), "--where", "team=red").records) == 2
    assert cli(save('{"a": 1}\n' * 40 + LINES), "--skip-missing").column("name") == ["z", "y", "x"]
    cli(save(LATE), "--by", "taem").assert_error("no column 'taem'", "did you mean 'team'")


def test_a_late_key_beyond_the_look_ahead(save, small_blocks, threshold):
    threshold("read.formats.json.reader.LOOK_AHEAD_BYTES", 200)
    cli(save(LATE), "--by", "team").assert_error("before line 10", "no column 'team'", "null")


def test_a_late_key_that_would_have_had_a_role(save, small_blocks):
    text = LATE.replace("team", "part")
    cli(save(text)).assert_error("line 41", "'part'", "first line")
    mended = save(text.replace("}", ', "part": null}', 1))
    for outcome in (cli(mended, "-k", 1), cli(save(text, "other"), "-k", 1, "-g", "part")):
        assert outcome.column("topk_prob") == ["0.5"]
    wide = save('{"m1": 1, "m2": 2}\n' * 40 + '{"m1": 1, "m2": 2, "m3": 3}\n')
    cli(wide, "--mean", "--wide", "m*").assert_error("line 41", "'m3'")


def test_files_that_differ_in_their_keys_and_types(save, small_blocks):
    paths = [
        save('{"score": 9, "prob": 0.4, "id": 1, "team": "blue"}\n', "a.jsonl"),
        save(LATE.replace('"red"', '"red", "id": "b"'), "b.jsonl"),
        save(pa.table({"score": [9.5], "prob": [0.3], "id": [True]})),
    ]
    outcome = cli(*paths, "-k", 4, "--where", "score>1")
    assert outcome.column("team") == ["red", "red", "blue", ""]
    assert outcome.column("id") == ["b", "b", "1", "true"]


def test_many_small_files(save, tmp_path):
    for number in range(6):
        save(LINES, f"many/{number}.jsonl")
    assert len(ptopk.topk(tmp_path / "many", 20)) == 18


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('{"score": 1, "pro', ["cut off"]),
        ('{"score": 1, "m": {"a": 1}', ["cut off"]),
        ('{"score": 1, "prob": 0.5,}\n', ["not valid JSON", "character"]),
        ("{'score': 1}\n", ["not valid JSON", "double quotes"]),
        ('{"score": 1, "prob": 1}{"score": 1, "prob": 1}\n', ["a line of its own"]),
        ('{"score": 1, "prob": 1, "score": 2}\n', ["'score' is given twice"]),
        ("null\n", ["not an object"]),
        ("[1, 2]\n", ["not an object"]),
        ("{}\n", ["missing"]),
        ('{"score": NaN, "prob": 1}\n', ["missing"]),
        ('{"score": 1, "prob": 7}\n', ["--percent"]),
        ('{"score": 1, "prob": 1, "a": "caf\udce9"}\n', ["--encoding"]),
        ('{"a": ' + "[" * 100_000 + "]" * 100_000 + "}\n", ["nested too deeply"]),
    ],
    ids=range(13),
)
def test_a_fault_names_its_line(save, small_blocks, line, words):
    path = save((FILLER + "\n" + line).encode(errors="surrogateescape"))
    cli(path).assert_error("line 42", *words)
    checked = cli("check", path).raw.decode()
    assert "rows,40\n" in checked
    assert "line 42" in checked


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[]", ["no keys"]),
        ('{"score": 1, "prob', ["line 1", "cut off"]),
        ('[\n{"score": 1, "prob": 1},\n{"score": 1, "pr', ["line 3", "cut off"]),
        ('[\n{"score": 1, "prob": 1},\n{"score": 1, "prob": 1}\n', ["line 3", "cut off"]),
        ('[\n{"score": 1, "prob": 1},\n7\n]', ["line 3", "'7' is outside any object"]),
        ('[\n{"score": 1, "prob": 1}},\n{"score": 1, "prob": 1}]', ["line 2", "outside"]),
        (json.dumps([*ROWS, {"score": 1}], indent=1), ["line 17", "probability is missing"]),
        (json.dumps([*ROWS * 9, {"score": 1}]), ["object 28", "probability is missing"]),
        ("[" + FILLER.replace("\n", ",\n") + json.dumps(ROWS)[1:], ["line 41", "several objects"]),
        (json.dumps({"results": [{"x": 1}]}), ["no score column", "jq -c '.results[]'"]),
    ],
    ids=range(10),
)
def test_faults_of_the_whole(save, small_blocks, text, words):
    cli(save(text)).assert_error(*words)


def test_half_of_a_surrogate_pair_stays_an_escape(save):
    outcome = cli(save('{"score": 1, "prob": 1, "\\ud83d": "cut \\ud83d"}'))
    assert outcome.column("\\ud83d") == ["cut \\ud83d"]


@pytest.mark.parametrize("header", ["{id}", "[id]", "{}", "[]"])
def test_csv_that_starts_with_a_bracket(save, header):
    assert cli(save(f"{header},score,prob\na,1,1\n")).column(header) == ["a"]


@pytest.mark.parametrize("title", ['# run\n{"seed": 1}', "{'seed': 1}", '{\n "seed": 1\n}'])
@pytest.mark.parametrize("filler", [0, 999])
def test_csv_below_export_details_in_json(save, title, filler):
    three(save(f"{title}\n{THREE_CSV}" + "w,1,0\n" * filler), "--where", "name!=w")


@pytest.mark.parametrize("start", ["", "["])
def test_the_limit_on_a_record(save, small_blocks, threshold, start):
    threshold("read.formats.limits.LONGEST_RECORD", 1000)
    cli(save(start + FILLER + '{"a": "' + "x" * 5000)).assert_error(
        "line 4", "longer than the limit"
    )
