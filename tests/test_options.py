"""An option is declared once, as a field. Its flag, its keyword and their help must follow it."""

import inspect
from collections.abc import Sequence
from dataclasses import fields
from typing import get_args

import click
import numpy as np
import pytest

import ptopk
from ptopk.api import keywords
from ptopk.cli.main import ptopk as group
from ptopk.inputs.kinds import group_total_kind, kind_entries
from ptopk.options import FIELDS, Reading
from ptopk.read.options import CommonOptions
from ptopk.semantics.answer import semantics_named
from ptopk.semantics.registry import SEMANTICS
from tests.helpers import ADMISSION, cli

KEYWORDS = {
    "query": keywords.TopkKeywords,
    "ranks": keywords.RanksKeywords,
    "league": keywords.LeagueKeywords,
    "annotate": keywords.AnnotateKeywords,
    "cutoff": keywords.CutoffKeywords,
    "total": keywords.TotalKeywords,
}
ONLY_FLAGS = {"files", "output", "format", "no_output_header", "plot", "h"}
QUERYING = [name for name in group.commands if name != "generate"]


@pytest.mark.parametrize("command", KEYWORDS)
def test_a_function_has_a_keyword_for_each_flag(command):
    flags = {param.name for param in group.commands[command].params} - ONLY_FLAGS
    assert flags == KEYWORDS[command].__annotations__.keys() | ({"k"} & flags)
    function = getattr(ptopk, command.replace("query", "topk"))
    assert flags == inspect.signature(function).parameters.keys() - {"source"}


def test_every_field_is_a_flag():
    flags = {param.name for name in QUERYING for param in group.commands[name].params}
    assert flags - ONLY_FLAGS == FIELDS.keys()


@pytest.mark.parametrize("command", QUERYING)
def test_flags_have_the_types_of_their_fields_and_leave_the_defaults_to_them(command):
    parsed = group.commands[command].make_context(command, []).params
    for param in group.commands[command].params:
        if (field := FIELDS.get(param.name)) and param.name != "chance":  # whose check converts it
            assert parsed[param.name] in (None, False, ()), param.name
            kind = {click.INT: int, click.FLOAT: float}.get(param.type, str)
            is_repeatable = param.multiple and not param.callback  # which keeps only the last
            kind = bool if param.is_flag else tuple[str, ...] if is_repeatable else kind
            assert field.type == kind or kind in get_args(field.type), param.name


@pytest.mark.parametrize("command", KEYWORDS)
def test_keywords_have_the_types_of_their_fields(command):
    for name, kind in KEYWORDS[command].__annotations__.items():
        if name in ("chance", "at"):  # These also take numbers.
            continue
        repeatable = FIELDS[name].type == tuple[str, ...]
        assert kind == (str | Sequence[str] | None if repeatable else FIELDS[name].type), name


def test_some_kind_lists_each_option_that_is_not_common_to_all():
    """Every kind would otherwise accept it, and most would ignore it."""
    own = {field.name for field in fields(Reading)} - {f.name for f in fields(CommonOptions)}
    entries = [*kind_entries(), group_total_kind(["count_rows"])]
    assert own <= set().union(*(entry.options for entry in entries))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--weight w", "--weight needs another flag; add --draw, or --wide;"),
        ("--lower a", "--lower needs another flag; add --upper;"),
        ("--mean --sd a", "--sd needs another flag; add --count;"),
        ("--mean --samples 9", "--samples needs another flag; add --paired, or --wide;"),
        ("--draw d -p p", "--draw and --prob have no meaning together"),
        ("--mean --se a", "--mean and --se have no meaning together"),
    ],
)
def test_an_option_that_the_kind_does_not_accept(flags, words):
    cli(ADMISSION, *flags.split()).assert_error(words, code=2)


def test_every_semantics_on_offer_exists():
    assert all(semantics_named(name).NEEDS for name in SEMANTICS)


@pytest.mark.parametrize(
    "name", [n for n in KEYWORDS["query"].__annotations__ if FIELDS[n].type is bool]
)
def test_a_switch_takes_no_text(name):
    with pytest.raises(ptopk.UsageError, match=f"{name} takes True or False"):
        ptopk.topk(ADMISSION, 1, **{name: "false"})


def test_a_switch_takes_what_has_one_meaning():
    for value, best in ((np.True_, "Chris"), (1, "Chris"), (0, "Aidan"), (None, "Aidan")):
        answer = ptopk.topk(ADMISSION, 1, ascending=value, uniform=True, part="name", quiet=True)
        assert answer["name"].to_pylist() == [best]
