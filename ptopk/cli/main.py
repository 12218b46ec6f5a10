"""The `ptopk` command: its subcommands, its default, and how errors end it."""

import errno
import os
import sys
from collections.abc import Sequence

import click
from click.shell_completion import CompletionItem

from ptopk import __version__
from ptopk.cli.commands import COMMANDS, query
from ptopk.cli.completion import word
from ptopk.cli.sections import short_help_option, write_sections
from ptopk.cli.suggestions import refuse_misspelled_command, unknown_flag_advice
from ptopk.errors import PtopkError, UsageError, printable, quoted, summary, without_secrets
from ptopk.report import say


class _Ptopk(click.Group):
    """A group in which `query` need not be named."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args[:1] == ["help"] and not os.path.lexists("help") and not ctx.resilient_parsing:
            args = [*(name for name in args[1:2] if name in self.commands), "--help"]
        if args:
            implied = args[0] not in (*self.commands, "-h", "--help", "--version")
            if implied and not ctx.resilient_parsing:
                refuse_misspelled_command(args[0], self.commands)
        else:
            implied = not ctx.resilient_parsing and sys.stdin is not None and not sys.stdin.isatty()
            if not implied and not ctx.resilient_parsing:
                args = ["-h"]
        return super().parse_args(ctx, ["query", *args] if implied else args)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        self.format_commands(ctx, formatter)
        by_name = {param.name: param for param in (*query.params, *self.get_params(ctx))}
        write_sections(by_name.values(), ctx, formatter)

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        if incomplete.startswith("-"):
            return query.shell_complete(ctx, incomplete)
        if not (commands := super().shell_complete(ctx, incomplete)):
            return [CompletionItem(incomplete, type="file")]
        # Shells complete either words or files, so the few files that compete become words.
        files = [name for name in os.listdir() if name.startswith(incomplete) and name[0] != "."]
        return commands + [word(name) for name in sorted(files) if name == printable(name)]


@click.group(
    "ptopk",
    cls=_Ptopk,
    commands=COMMANDS,
    params=[short_help_option()],
    context_settings={"max_content_width": 100},
    options_metavar="[COMMAND]",
    subcommand_metavar="[FILE]... [OPTIONS]",
)
@click.version_option(__version__, message="ptopk %(version)s")
def ptopk() -> None:
    """\b
    Examples:
      ptopk deals.csv -k 5 -s amount -p win_chance
      ptopk annotate deals.csv -k 5 -s amount -p win_chance -g customer -o scored.csv
      ptopk arms.csv -k 1 --all --successes orders --trials visitors
      ptopk league schools.csv -s result --se std_error
      ptopk league marks.jsonl --mean -g model -s mark --paired question
      zcat big.csv.gz | ptopk -k 100 -o best.parquet

    Which k rows are likeliest to be in the true top k, and how likely? Each row has a score and a
    probability of being real, and rows of one part exclude each other. Or the scores themselves
    are uncertain: see "Uncertain scores", "Joint draws" and "Observations" below.

    FILE is CSV, JSON, Parquet, Arrow or a workbook, on disk or at an s3:// address. Several files,
    a glob or a directory are one relation, and no FILE or - is standard input. The options below
    are those of query, the default command; for the others, see ptopk COMMAND --help.
    """


def run(args: Sequence[str]) -> int:
    """Run a command line and return its exit code."""
    try:
        return int(ptopk.main(list(args), "ptopk", standalone_mode=False) or 0)
    except SystemExit:  # after shell completion, or help that met a closed pipe
        return 0
    except click.NoSuchOption as error:
        message = f"no such option {quoted(error.option_name)}; {unknown_flag_advice(error)}"
        failure: PtopkError = UsageError(message)
    except click.ClickException as error:
        message = without_secrets(" ".join(error.format_message().split()).rstrip("."))
        failure = UsageError(f"{message}; see --help")
    except MemoryError:
        failure = PtopkError(
            "out of memory; a query holds every row for --all, --no-prune, --uniform, --normalize, "
            "--paired, u-topk and expected-rank, so keep less with --where or -c, or drop those; "
            "`ptopk annotate` gives every row's probability in little memory"
        )
    except PtopkError as error:
        failure = error
    except Exception as error:
        failure = _unexpected(error)
    say(f"ptopk: error: {failure}")
    return failure.exit_code


def _unexpected(error: Exception) -> PtopkError:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
        # ptopk words the failures of its own writes, so this is click printing the help.
        return PtopkError(f"standard output: cannot be written: {error.strerror}; free some space")
    if os.environ.get("PTOPK_TRACEBACK"):
        import traceback

        for line in "".join(traceback.format_exception(error)).splitlines():
            say(line)
    return PtopkError(
        f"this is a bug in ptopk {__version__} ({summary(error)}); please report it with the "
        "traceback, which PTOPK_TRACEBACK=1 before the command prints"
    )
