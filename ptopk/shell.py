"""Quoting a word of a command that a message offers, so that it can be pasted into a shell."""

import os
import re
import sys

from ptopk.errors import UNPRINTABLE, printable

# PowerShell expands these, or takes them for quotes, between double quotes.
_SPECIAL_IN_POWERSHELL = re.compile('[$`"“”„]')


def shell_word(text: str) -> str:
    """Quote text, if necessary, as one word of a command for this system's shell."""
    if sys.platform != "win32":
        return posix_word(text)
    # Only cmd.exe sets this variable.
    return windows_word(text, is_cmd="PROMPT" in os.environ)


def posix_word(text: str) -> str:
    r"""Quote text, if necessary, for bash or zsh.

    >>> print(posix_word("score"), posix_word("a!=O'Neil"), posix_word("a\tb"))
    score 'a!=O'\''Neil' $'a\x09b'
    """
    if re.fullmatch(r"[\w./:,+-]+", text):
        return text
    if not UNPRINTABLE.search(text):
        return "'" + text.replace("'", "'\\''") + "'"
    escaped = UNPRINTABLE.sub(
        lambda match: "".join(f"\\x{byte:02x}" for byte in match[0].encode(errors="replace")),
        text.replace("\\", "\\\\").replace("'", "\\'"),
    )
    return f"$'{escaped}'"


def windows_word(text: str, is_cmd: bool) -> str:
    r"""Quote text, if necessary, for cmd.exe or for PowerShell. Neither can take a control code.

    >>> print(*(windows_word(text, is_cmd=True) for text in (r"C:\a.csv", "a>0", '5" pipe', "$5")))
    C:\a.csv "a>0" "5"" pipe" "$5"
    >>> print(windows_word("a!=O'Neil", is_cmd=False), windows_word("O'Neil's $5", is_cmd=False))
    "a!=O'Neil" 'O''Neil''s $5'
    """
    if re.fullmatch(r"[\w./\\:,+-]+", text):
        return text
    text = printable(text)
    if not is_cmd and _SPECIAL_IN_POWERSHELL.search(text):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", text) + "'"
    # A program takes a backslash before a quote for an escape, unless it is doubled.
    return '"' + re.sub(r'\\+(?="|$)', r"\g<0>\g<0>", text).replace('"', '""') + '"'


def unquoted(word: str) -> str:
    """Return the text that `shell_word` quoted, or raise `ValueError` if a quote is not closed."""
    if sys.platform != "win32":
        import shlex

        return "".join(shlex.split(word))
    if word.startswith("'"):
        return re.sub(r"(['‘’‚‛])\1", r"\1", word[1:-1])
    if word.startswith('"'):
        return re.sub(r'(\\+)\1(?="|$)', r"\1", word[1:-1]).replace('""', '"')
    return word
