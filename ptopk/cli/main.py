"""The `ptopk` command: its subcommands, the default one, and how errors become exit codes."""

import errno
import os
import sys
from collections.abc import Sequence

import click
from click.shell_completion import CompletionItem

from ptopk import __version__
from ptopk.cli.commands import COMMANDS, query
from ptopk.cli.completion import word_completion
from ptopk.cli.path_or_command import means_path, path_note
from ptopk.cli.run import parser_notes
from ptopk.cli.sections import short_help_option, write_sections
from ptopk.cli.suggestions import refuse_misspelled_command, unknown_flag_advice
from ptopk.errors import PtopkError, UsageError, printable, quoted, summary, without_secrets
from ptopk.report import say
from ptopk.system import is_closed_pipe, is_terminal


class _Ptopk(click.Group):
    """A group of commands that runs `query` if the command line names none."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Put `query` before arguments that name no command, and treat `help` as `--help`.

        With no arguments, run `query` if something is piped in, and otherwise show the short help.
        click sets `resilient_parsing` during shell completion, when nothing may be printed.
        """
        if args[:1] == ["help"] and not os.path.lexists("help") and not ctx.resilient_parsing:
            args = [*(name for name in args[1:2] if name in self.commands), "--help"]
        if args:
            query_is_implied = args[0] not in (*self.commands, "-h", "--help", "--version")
            if query_is_implied and not ctx.resilient_parsing:
                refuse_misspelled_command(args[0], self.commands)
            elif not ctx.resilient_parsing and means_path(args, query, ctx):
                query_is_implied = True
                parser_notes(ctx).append(path_note(args[0]))
        else:
            query_is_implied = (
                not ctx.resilient_parsing and sys.stdin is not None and not is_terminal(sys.stdin)
            )
            if not query_is_implied and not ctx.resilient_parsing:
                args = ["-h"]
        return super().parse_args(ctx, ["query", *args] if query_is_implied else args)

    def list_commands(self, ctx: click.Context) -> list[str]:
        """List the commands in the order of `COMMANDS`, where click would sort them."""
        return list(self.commands)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the list of commands, and then the options of `query` with the group's own."""
        self.format_commands(ctx, formatter)
        by_name = {param.name: param for param in (*query.params, *self.get_params(ctx))}
        write_sections(by_name.values(), ctx, formatter)

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        """Complete the first argument, which may be a command, a flag of `query` or a file."""
        if incomplete.startswith("-"):
            return query.shell_complete(ctx, incomplete)
        if not (commands := super().shell_complete(ctx, incomplete)):
            return [CompletionItem(incomplete, type="file")]
        # A shell completes either words or files, not both. So the files that start like a
        # command are offered as words.
        files = [name for name in os.listdir() if name.startswith(incomplete) and name[0] != "."]
        return commands + [
            word_completion(name) for name in sorted(files) if name == printable(name)
        ]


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
    probability of being real. Rows with the same id in the -g column are one part, and exclude
    each other: at most one of them is real. Or the scores themselves are uncertain: see "Uncertain
    scores", "Joint draws" and "Observations" below.

    FILE is CSV, JSON, Parquet, Arrow or a workbook, on disk or at an s3:// address. Several files,
    a glob or a directory are read as one table. Without FILE, or with -, standard input is read.
    The options below are those of query, the default command; for the others, see ptopk COMMAND
    --help.
    """


def run(args: Sequence[str]) -> int:
    """Run a command line and return its exit code. An error is printed as one line on stderr."""
    try:
        return int(ptopk.main(list(args), "ptopk", standalone_mode=False) or 0)
    except SystemExit:  # click exits after shell completion, and if help meets a closed pipe.
        return 0
    except click.NoSuchOption as error:
        message = f"no such option {quoted(error.option_name)}; {unknown_flag_advice(error)}"
        failure: PtopkError = UsageError(message)
    except click.ClickException as error:
        message = without_secrets(" ".join(error.format_message().split()).rstrip("."))
        failure = UsageError(f"{message}; see --help")
    except MemoryError:
        instead = "; `ptopk annotate` gives every row's probability in little memory"
        failure = PtopkError(
            "out of memory; every row is held in memory with --all, --no-prune, --uniform, "
            "--normalize, --paired, u-topk or expected-rank, so do without those, or keep fewer "
            f"rows with --where or fewer columns with -c{'' if 'annotate' in args[:1] else instead}"
        )
    except PtopkError as error:
        failure = error
    except Exception as error:
        # On Windows, click does not see that its help has met a closed pipe.
        if {"help", "--help", "-h", "--version"} & set(args) and is_closed_pipe(error, sys.stdout):
            return 0
        failure = _unexpected_error(error)
    say(f"ptopk: error: {failure}")
    return failure.exit_code


def _unexpected_error(error: Exception) -> PtopkError:
    """Return the error to show for an exception that ptopk did not raise on purpose.

    Unless the disk is full, that is a bug. Its traceback is printed if `PTOPK_TRACEBACK` is set.
    """
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
        # ptopk's own writes raise a `PtopkError`, so this comes from click printing the help.
        return PtopkError(f"standard output: cannot be written: {error.strerror}; free some space")
    if os.environ.get("PTOPK_TRACEBACK"):
        import traceback

        for line in "".join(traceback.format_exception(error)).splitlines():
            say(line)
    return PtopkError(
        f"this is a bug in ptopk {__version__} ({summary(error)}); please report it with the "
        "traceback, which you get by setting the environment variable PTOPK_TRACEBACK to 1"
    )
