"""An option is a flag, a keyword and a field. The three declarations must agree."""

from collections.abc import Sequence
from dataclasses import fields
from typing import get_args

import click
import numpy as np
import pytest

import ptopk
from ptopk.api.invocation import AnnotateOptions, LeagueOptions, RanksOptions, TopkOptions
from ptopk.cli.main import ptopk as group
from ptopk.options import Query, Reading
from ptopk.semantics.answer import semantics_named
from ptopk.semantics.registry import SEMANTICS
from tests.helpers import ADMISSION

FIELDS = {field.name: field for stage in (Reading, Query) for field in fields(stage)}
KEYWORDS = {
    "query": TopkOptions,
    "ranks": RanksOptions,
    "league": LeagueOptions,
    "annotate": AnnotateOptions,
}
ONLY_FLAGS = {"files", "output", "format", "no_output_header", "plot", "h"}
WITHOUT_FIELD = {"columns", "explain", "quiet", "report", "numbers"}
QUERYING = [name for name in group.commands if name != "generate"]


@pytest.mark.parametrize("command", KEYWORDS)
def test_a_function_has_a_keyword_for_each_flag(command):
    flags = {param.name for param in group.commands[command].params} - ONLY_FLAGS
    assert flags == KEYWORDS[command].__annotations__.keys() | {"k"}


def test_every_field_is_a_flag():
    flags = {param.name for name in QUERYING for param in group.commands[name].params}
    assert flags - ONLY_FLAGS - WITHOUT_FIELD == FIELDS.keys()


@pytest.mark.parametrize("command", QUERYING)
def test_flags_have_the_defaults_and_types_of_their_fields(command):
    parsed = group.commands[command].make_context(command, []).params
    for param in group.commands[command].params:
        if field := FIELDS.get(param.name):
            is_optional = (command, param.name) == ("league", "k")
            assert parsed[param.name] == (None if is_optional else field.default), param.name
            kind = {click.INT: int, click.FLOAT: float}.get(param.type, str)
            is_repeatable = param.multiple and not param.callback  # which keeps only the last
            kind = bool if param.is_flag else tuple[str, ...] if is_repeatable else kind
            assert field.type == kind or kind in get_args(field.type), param.name


@pytest.mark.parametrize("command", KEYWORDS)
def test_keywords_have_the_types_of_their_fields(command):
    for name, kind in KEYWORDS[command].__annotations__.items():
        if field := FIELDS.get(name):
            repeatable = field.type == tuple[str, ...]
            assert kind == (str | Sequence[str] if repeatable else field.type), name


def test_every_semantics_on_offer_exists():
    assert all(semantics_named(name).NEEDS for name in SEMANTICS)


SWITCHES = [name for name, field in FIELDS.items() if field.type is bool] + ["explain", "quiet"]


@pytest.mark.parametrize("name", SWITCHES)
def test_a_switch_takes_no_text(name):
    with pytest.raises(ptopk.UsageError, match=f"{name} takes True or False"):
        ptopk.topk(ADMISSION, 1, **{name: "false"})


def test_a_switch_takes_what_has_one_meaning():
    for value, best in ((np.True_, "Chris"), (1, "Chris"), (0, "Aidan"), (None, "Aidan")):
        answer = ptopk.topk(ADMISSION, 1, ascending=value, uniform=True, part="name", quiet=True)
        assert answer["name"].to_pylist() == [best]
