"""Stan's CSV files, which have comments inside the table and may start with rows that are no draws.

Their cells are all numbers, so there a line that starts with `#` is never data.
"""

import math
import re

from ptopk.errors import counted

_SETTING = re.compile(r"#\s*(\w+) ?= ?(\w*)")


def is_stan(preamble: str, names: list[str]) -> bool:
    return names[:1] == ["lp__"] or bool(re.search(r"(?m)^#\s*stan_version_major ?=", preamble))


class StanLines:
    """Blanks every line that is no draw. Chains may follow each other, as `cat` has them."""

    def __init__(self, preamble: str, header: str, name: str, notes: dict[str, str]) -> None:
        self._header, self._name, self._notes = header.strip().encode(), name, notes
        self._settings: dict[str, str] = {}
        for line in preamble.splitlines():
            self._read_comment(line)
        self._to_skip, self._skipped = self._leading_rows(), 0

    def __call__(self, lines: bytes) -> bytes:
        if not self._to_skip and b"#" not in lines and self._header not in lines:
            return lines
        kept = []
        for line in lines.splitlines(keepends=True):
            text = line.rstrip(b"\r\n")
            kept.append(line if self._is_draw(text) else line[len(text) :])
        if self._skipped:
            rows = counted(self._skipped, "warm-up draw")
            if self._settings.get("method") == "variational":
                rows = "the first row, which is a mean and no draw"
            self._notes[f"warm-up of {self._name}"] = f"{self._name}: left out {rows}"
        return b"".join(kept)

    def _is_draw(self, line: bytes) -> bool:
        if line.startswith(b"#"):
            self._read_comment(line.decode(errors="replace"))
            if b"Adaptation terminated" in line:  # also where someone has cut the warm-up out
                self._to_skip = 0
        elif line.strip() == self._header:
            self._to_skip = self._leading_rows()
        elif line and self._to_skip:
            self._to_skip, self._skipped = self._to_skip - 1, self._skipped + 1
        else:
            return True
        return False

    def _read_comment(self, line: str) -> None:
        if setting := _SETTING.match(line):
            self._settings[setting[1]] = setting[2].lower()

    def _leading_rows(self) -> int:
        settings = self._settings
        if settings.get("method") == "variational":
            return 1
        # RStan writes `warmup` and `sampler_t` for CmdStan's `num_warmup` and `algorithm`.
        has_warmup = "fixed_param" not in (settings.get("algorithm"), settings.get("sampler_t"))
        if settings.get("save_warmup") not in ("1", "true") or not has_warmup:
            return 0
        counts = {name: int(value) for name, value in settings.items() if value.isdecimal()}
        warmup = counts.get("num_warmup", counts.get("warmup", 0))
        return math.ceil(warmup / (counts.get("thin") or 1))
