"""Notes on an answer whose numbers are right, but could easily be misunderstood."""

from ptopk.api.invocation import Invocation
from ptopk.errors import RECIPES, counted
from ptopk.model import Model
from ptopk.notes import Note
from ptopk.scan.result import ScanResult
from ptopk.semantics.answer import Answer, RankedAnswer


def default_k_note(model: Model, k: int) -> Note | None:
    """Return a note if k is so large that scores play no part, and otherwise None.

    That is so if no group has more than k parts that can be present. An input whose groups have
    only one part each gets no note.
    """
    if not 1 < (most := int(model.part_counts().max(initial=0))) <= k:
        return None
    return Note(
        "default-k",
        f"k is {k} by default and at most {most} compete, so each is in the top k whatever its "
        "score; -k 1 asks which is best",
    )


def note_equals_left_out(answer: Answer, invocation: Invocation) -> None:
    """Add a note if the answer set had to choose among entities of the same value."""
    if isinstance(answer, RankedAnswer) and (count := answer.equals_left_out):
        noun = "part" if invocation.ranks_parts else "row"
        is_probability = invocation.query.semantics != "expected-rank"
        invocation.report.add_note(
            "equally-likely",
            f"{counted(count, f'more {noun}')} {'is' if count == 1 else 'are'} just as "
            f"{'likely' if is_probability else 'good'} as the last one chosen. Among equals, the "
            "better score is chosen, and then the one that comes first; --limit chooses more",
        )


def note_few_after_where(scan_result: ScanResult, invocation: Invocation) -> None:
    """Add a note if `--where` has left so few competitors that all of them fit into the top k.

    The user may have meant to look those up in a ranking of all the rows.
    """
    count, noun, command = scan_result.scan.total.valid, "row", "run `ptopk annotate`"
    if invocation.kind.ranks_parts:
        count, noun = len(scan_result.model.items.row), "part"
    if invocation.ranks_parts:
        command = "use --all"
    if invocation.reading.where and 0 < count <= invocation.query.k:
        invocation.report.add_note(
            "few-after-where",
            f"--where filters before ranking, and leaves only {counted(count, noun)} for the top "
            f"{invocation.query.k:,}. For a {noun}'s standing among all, {command} without that "
            f"--where and pick the {noun} from the output, as {RECIPES} shows",
        )
