"""Ordinary files give the answer of a clean one."""

import bz2
import gzip
import lzma

import pyarrow as pa
import pytest

from tests.helpers import cli, spawn

CLEAN = "name,score,prob\nZoë,0.65,0.3\nBob,0.55,0.9\nChris,0.45,0.4\n"
ANSWER = "topk_rank,name,score,prob,topk_prob\n1,Bob,0.55,0.9,0.9\n2,Zoë,0.65,0.3,0.3\n"
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


VARIANTS = {
    "bom": CLEAN.encode("utf-8-sig"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r", 1).replace("\n", "\r\n", 1),
    "no last line end": CLEAN.rstrip(),
    **{f"delimiter {d!r}": CLEAN.replace(",", d) for d in ";\t|"},
    "sep line": "sep=;\r\n" + CLEAN.replace(",", ";"),
    "odd sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "decimal commas": GERMAN,
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "comments": "# made up\n#\n# name,score,prob\n# a,b,c\n" + CLEAN,
    "many comments": "# made up, every line of it\n" * 5000 + CLEAN,
    "title": '12" records, by score\n\n' + CLEAN,
    "export details": "Report,Admissions,\nRun on,2024-01-02,3\nSorted by,score,\n,,\n" + CLEAN,
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n\n") + "  \n",
    "bare separators": CLEAN.replace("\n", "\n,,\n") + ",,,,,\n,\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator on rows": HEADER + "\n" + BODY.replace("\n", ",,\n"),
    "trailing separator on the header": HEADER + ",\n" + BODY,
    "spaces": " name , score , prob \n" + BODY.replace(",0", ", 0").replace("\n", " \n"),
    "spaces around quotes": CLEAN.replace("Bob", ' "Bob" ').replace("0.55", ' "0.55"'),
    "end-of-file mark": CLEAN + "\x1a",
    **{
        f"{pack.__module__}": pack(CLEAN.encode())
        for pack in (gzip.compress, bz2.compress, lzma.compress, zstd)
    },
    "gzip members": gzip.compress(CLEAN[:30].encode()) + gzip.compress(CLEAN[30:].encode()),
    "compressed utf-16": gzip.compress(GERMAN.encode("utf-16")),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_same_answer_as_the_clean_file(save, name):
    assert cli(save(VARIANTS[name], "INPUT.DAT"), "-k", 2).out == ANSWER


@pytest.mark.slow
@pytest.mark.parametrize("name", ["utf-16", "export details", "gzip", __name__])
def test_also_on_standard_input_and_in_any_locale(name):
    content = VARIANTS[name]
    data = content if isinstance(content, bytes) else content.encode()
    env = {"LC_ALL": "POSIX", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert spawn("-k", 2, stdin=data, env=env).out == ANSWER


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("#1 seed,999,1", "#1 seed"),
        ('5" pipe,999,1', '5" pipe'),
        ('"Big" Jim,999,1', '"Big" Jim'),
        ('"a ""b"",\nc",999,1', 'a "b",\nc'),
        ("\ufeffmark,999,1", "\ufeffmark"),
        (",,\n\n x ,999,1,", " x "),
        ("x, 999.0 ,100%\r", "x"),
        ("x,$999,1", "x"),
    ],
)
def test_an_oddity_deep_in_the_file(save, small_blocks, line, name):
    plain = "".join(f"r{number},{number},0.5\n" for number in range(150))
    outcome = cli(save(f"{HEADER}\n{plain}{line}\n{plain}"), "-k", 1, "--explain")
    assert [(r["name"], r["score"], r["topk_prob"]) for r in outcome.records] == [
        (name, "999", "1")
    ]
    assert "rows read: 301\n" in outcome.err


def test_names_match_loosely_after_exactly(save):
    path = save("Part-ID, SCORE ,Confidence,x,X\na,2,.5,1,2\na,1,.5,2,1\n")
    assert cli(path, "-k", 1, "--all").column("topk_prob") == ["0.5", "0.5"]
    assert cli(path, "-k", 1, "-s", "X", "--independent").column("x") == ["1"]
    assert cli(save("# score,prob\n1,.5\n")).column("topk_prob") == ["0.5"]


def test_an_unnamed_column_with_data_is_kept(save):
    assert cli(save('score,prob,""\n1,.5,x\n')).column("column_3") == ["x"]


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (CLEAN.encode("cp1252"), ["-e", "cp1252"]),
        (CLEAN.replace(",", " "), ["-d", " "]),
        (CLEAN.replace(",", "\t"), ["-d", "\\t"]),
        ("name,score,prob\nold,1,1\n" + CLEAN, ["--skip-rows", 2]),
    ],
)
def test_flags_overrule(save, content, flags):
    assert cli(save(content), "-k", 2, *flags).out == ANSWER


@pytest.mark.parametrize("content", [BODY, "# made up\n" + GERMAN.split("\n", 1)[1]])
def test_no_headers(save, content):
    result = cli(save(content), "--no-headers", "-s", 2, "-p", 3, "-k", 2).out
    assert result == ANSWER.replace("name,score,prob", "1,2,3")
