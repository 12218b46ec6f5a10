"""In Python, the help, the errors and the notes name keywords where the command names flags."""

import ast
import inspect
import pydoc
import re
from pathlib import Path

import pyarrow as pa
import pytest

import ptopk
from ptopk.api.check import check
from ptopk.api.compare import compare
from ptopk.api.python_terms import PROSE, in_python_terms
from ptopk.api.shortlist import shortlist
from ptopk.api.worlds import worlds
from ptopk.option_fields import flag
from ptopk.options import FLAGS
from tests.helpers import cli

FUNCTIONS = [ptopk.topk, ptopk.annotate, ptopk.ranks, ptopk.league]
FUNCTIONS += [check, compare, shortlist, worlds]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_the_help_has_every_keyword_and_no_flag(function):
    shown, _, unused = pydoc.render_doc(function).partition("which have no use here:")
    explained = re.findall(r"^ +(\w+)=[A-Z]\S*: \w", shown, re.M)
    keywords = inspect.signature(function).parameters.keys() - {"source"}
    assert sorted([*explained, *re.findall(r"\w+", unused)]) == sorted(keywords)
    assert "percent=True: Probabilities run from 0 to 100." in shown
    assert not re.search(r"\s--?[a-z]", shown)


def test_an_error_names_the_keyword_and_the_command_the_flag(save):
    path, run = save("score,prob\n1,20\n2,50\n", "a -k 1.csv"), {}
    cli(path).assert_error("add --percent")
    with pytest.raises(ptopk.DataError, match=r"a -k 1.csv, line 2.* add percent=True") as raised:
        ptopk.topk(path, report=run)
    assert run["error"]["message"] == str(raised.value) and raised.value.place.number == 2


def test_the_keywords_that_an_error_offers_can_be_pasted(save):
    path = save("score,prob\n1,1\nHidden,1\n---,1\nNo one's,1\n")
    with pytest.raises(ptopk.DataError) as raised:
        ptopk.topk(path)
    offered = eval(f"dict({str(raised.value).partition(', add ')[2]})")
    assert offered == {"null": ["Hidden", "---", "No one's"], "skip_missing": True}
    assert ptopk.topk(path, **offered)["score"].to_pylist() == [1]


def test_a_note_names_the_keyword(caplog):
    ptopk.topk(pa.table({"score": [1, 1], "prob": [1, 1]}), 1)
    assert caplog.messages[0].endswith("`limit` chooses more")


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("add --skip-missing.", "add skip_missing=True."),
        ("name it with -s/--score, or (see -g)", "name it with `score`, or (see `part`)"),
        ("say which with --decimal . or --decimal ,", "say which with decimal='.' or decimal=','"),
        ("add --cluster-by day. If so", "add cluster_by='day'. If so"),
        ("use --fill-prob P; or --threshold 0.5", "use fill_prob=P; or threshold=0.5"),
        ("with --where 'a!=b c'", "with where='a!=b c'"),
        ("add --null -1 --mean", "add null='-1', mean=True"),
        ("a part's --by is not 'x -k' or ' --all'", "a part's `by` is not 'x -k' or ' --all'"),
        ("run `ptopk query --all`", "run `ptopk query --all`"),
        ("jq -c '.a[]' with -o FILE", "jq -c '.a[]' with -o FILE"),
    ],
)
def test_rewording(message, reworded):
    assert in_python_terms(message) == reworded


def texts_in(path):
    """The strings in a module, but for its docstrings. A call of `flag` stands as `--score`."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield "" if node in docstrings else node.value
        elif isinstance(node, ast.JoinedStr):
            yield re.sub(r"\{flag\(.*?\)\}", "--score", ast.unparse(node))


@pytest.mark.slow
def test_no_word_of_a_message_is_taken_for_the_value_of_a_flag():
    """A word that this test finds belongs in `PROSE`, unless it is an example of a value."""
    spellings = {s: f for name, f in FLAGS.items() for s in (flag(name), f.short) if f.metavar}
    found = {
        word
        for path in Path(ptopk.__file__).parent.rglob("*.py")
        if path.parent.name != "cli"
        for text in texts_in(path)
        for spelling, word in re.findall(r"(?<![\w-])(--?[a-z-]+) ([a-z][\w-]*)", text)
        if spelling in spellings and word not in spellings[spelling].choices
    }
    assert found - PROSE == {"cp1252"}
