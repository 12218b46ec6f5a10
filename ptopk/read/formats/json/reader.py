"""The reader of JSON. JSON has no header, so its columns are the keys of its first block.

A key that comes later is a new column of the piece that has it. If the query names such a key, the
reader looks ahead for it before the scan starts.
"""

from collections import deque
from collections.abc import Callable, Iterator

import pyarrow as pa

from ptopk.errors import RECIPES, DataError
from ptopk.read.formats.json import shapes
from ptopk.read.formats.json.blocks import Block, blocks
from ptopk.read.formats.json.piece import JsonFile, JsonPiece
from ptopk.read.formats.pieces import Piece, Reader, ReadHints
from ptopk.read.names import HeaderTest, indices_named, listed_names
from ptopk.read.options import CommonOptions
from ptopk.read.sources.source import Source
from ptopk.read.sources.stream import Stream, as_utf8

# How far a key is looked for. This bounds memory, and the wait for the error about a mistyped name.
LOOK_AHEAD_BYTES = 256 << 20


class JsonReader(Reader):
    """Reads JSON, and gives one piece for each block of objects.

    `consumed` returns how many bytes have been taken from the storage so far, for the progress.
    """

    has_fixed_columns = False

    def __init__(
        self,
        source: Source,
        stream: Stream,
        options: CommonOptions,
        is_header: HeaderTest,
        consumed: Callable[[], int],
    ) -> None:
        text, encoding = as_utf8(stream, options.encoding)
        self.source, self._consumed = source, consumed
        self._blocks, self._read_ahead = blocks(text, source.name), deque[JsonPiece | Block]()
        self._file = JsonFile(source.name, encoding)
        self._unit = "line"
        self._reshaping: shapes.Reshaping | None = None
        self._jq_command = ""
        self._find_keys(options, is_header)
        self._file.keys = list(self._file.types)
        if self._reshaping and not self.unknown_column_advice:
            self.unknown_column_advice = (
                f"Only the outermost keys are columns (see {RECIPES}); to use others, run "
                f"{self._jq_command}"
            )
        super().__init__(source, pa.schema(self._file.types), f"JSON, {encoding}")

    @property
    def unit(self) -> str:
        return self._unit

    def pieces(self, hints: ReadHints) -> Iterator[Piece]:
        self._file.numeric_keys = [self._file.keys[number] for number in hints.numeric]
        self._file.wants_new_columns = hints.wants_new_columns
        consumed = 0
        for piece in self._all_pieces():
            piece.progress_bytes, consumed = self._consumed() - consumed, self._consumed()
            yield piece

    def _all_pieces(self) -> Iterator[JsonPiece]:
        """Yield the blocks that `_find_keys` read ahead, and then the rest, each as a piece."""
        while self._read_ahead:  # Each is popped, so that it is freed in its turn.
            early = self._read_ahead.popleft()
            yield early if isinstance(early, JsonPiece) else JsonPiece(self._file, early)
        yield from (JsonPiece(self._file, block) for block in self._blocks)

    def _find_keys(self, options: CommonOptions, is_header: HeaderTest) -> None:
        """Collect keys and their types, block by block, until the query's columns are among them.

        The search ends after `LOOK_AHEAD_BYTES`. The blocks that it read are kept for the scan.
        """
        folder_keys, size = [key for key, _ in self.source.folders], 0
        first_fault: DataError | None = None
        for block in self._blocks:
            if not self._read_ahead:  # This is the first block.
                self._check_shape(block, is_header)
            if size > LOOK_AHEAD_BYTES:
                self._read_ahead.append(block)
                self.unknown_column_advice = (
                    f"Keys were looked for only before {self.unit} {block.first:,}; if this key "
                    "first appears later, add it to the first object with the value null"
                )
                break
            piece = JsonPiece(self._file, block)
            self._unit = block.unit
            size += len(block.data)
            for key, dtype in piece.types().items():
                if self._file.types.get(key, pa.null()) == pa.null():
                    self._file.types[key] = dtype
            for bad in piece.bad_records:
                if len(bad.numbers) and not first_fault:
                    first_fault = bad.error_of(0)
            # Only the first block stays parsed, since bytes take less memory than values.
            self._read_ahead.append(block if self._read_ahead else piece)
            names = [*self._file.types, *folder_keys]
            if self._file.types and _has_all_columns(names, options, is_header):
                return
        self._check_keys(folder_keys, is_header, first_fault)

    def _check_keys(
        self, folder_keys: list[str], is_header: HeaderTest, first_fault: DataError | None
    ) -> None:
        """Raise an error if the JSON itself is why the search missed a column of the query."""
        if first_fault and not (self._file.types and is_header([*self._file.types, *folder_keys])):
            raise first_fault  # The keys that are lacking may be on that line.
        if not self._file.types:
            raise DataError.at(
                self.source.name, "it has no keys, and so no columns; export it again"
            )
        inner_keys = self._reshaping.keys if self._reshaping else []
        if is_header(inner_keys) and not is_header([*self._file.types, *folder_keys]):
            raise DataError.at(
                self.source.name,
                f"the columns are nested, and only the outermost keys are read (see {RECIPES}); "
                f"run {self._jq_command}",
            )

    def _check_shape(self, block: Block, is_header: HeaderTest) -> None:
        """Refuse a table that is one object, and find out how jq could reach nested columns."""
        line, _, others = block.data.strip().partition(b"\n")
        is_alone = not others and not block.in_array
        is_long_table = is_alone and shapes.is_long_table_of_pandas(line)
        outer = {} if is_long_table else shapes.parsed_object(line)
        if is_long_table or (is_alone and shapes.is_whole_table(outer)):
            raise DataError.at(self.source.name, shapes.ONE_OBJECT_ADVICE)
        if reshaping := shapes.best_reshaping(outer, is_header):
            self._reshaping = reshaping
            self._jq_command = shapes.jq_command(reshaping.filter, self.source, block.in_array)


def _has_all_columns(names: list[str], options: CommonOptions, is_header: HeaderTest) -> bool:
    """Say whether `names` has the columns that the query needs, and all that its flags name."""
    listed = (name for text in options.named_columns for name in listed_names(text, names))
    named = (name for name in listed if not name.isdigit())
    return is_header(names) and all(indices_named(names, [name]) for name in named)
