"""Recognising and checking addresses such as `s3://bucket/key`, without loading any client."""

import os
import posixpath
import re
from typing import NamedTuple

from ptopk.errors import UsageError, printable, without_secrets
from ptopk.shell import shell_word

_ADDRESS = re.compile(r"(?s)([A-Za-z][A-Za-z0-9+.-]+)://([^/]*)/?(.*)")
_PARAMETER = re.compile(r"\?[\w-]+=")
# The start of an address with too few or too many slashes, as `pathlib` leaves it.
_MISTYPED = re.compile(r"(?i)(s3[an]?|gc?s|abfss?|hdfs|https?|ftp)(:/*|//)")
GCS_SCHEMES = ("gs", "gcs")  # the schemes of Google Cloud Storage
_SYNONYMS = {"s3a": "s3", "s3n": "s3"}  # Hadoop's names for the s3 scheme


class Address(NamedTuple):
    """The parts of an address `scheme://bucket/key` in an object store."""

    scheme: str
    bucket: str  # the bucket, or the host for schemes that have one
    key: str  # exactly as it is stored: nothing in it is percent-decoded

    @classmethod
    def of(cls, text: str) -> "Address":
        """Split a text for which `is_address` holds."""
        match = _ADDRESS.fullmatch(text)
        assert match, "the caller has asked is_address"
        scheme = match[1].lower()
        return cls(_SYNONYMS.get(scheme, scheme), match[2], match[3])


def is_address(path: str) -> bool:
    """Say whether a path is an address. It is not if a local file really has that name."""
    return "://" in path and bool(_ADDRESS.fullmatch(path)) and not os.path.lexists(path)


def joined(folder: str, *names: str) -> str:
    """Return the path or the address of something in a folder. A name may have slashes in it."""
    if is_address(folder):
        return posixpath.join(folder, *names)
    return os.path.join(folder, *(name.replace("/", os.sep) for name in names))


def names_in(path: str) -> list[str]:
    """Split a path or an address at each separator. Windows has two, but not in addresses."""
    return (path if is_address(path) else path.replace(os.sep, "/")).split("/")


def check_address(path: str, is_output: bool = False) -> None:
    """Raise a `UsageError` for a web address, or one that has credentials or lacks a bucket.

    The message never repeats the credentials, even if the address has the wrong number of slashes.
    A local path passes unchecked.
    """
    if (start := _MISTYPED.match(path)) and not os.path.lexists(path):
        meant = f"{start[1]}://{path[start.end() :]}"
        path = meant if without_secrets(meant) != meant else path
    if not is_address(path):
        return
    scheme, bucket, key = Address.of(path)
    # In S3, a bucket's name has no : or @. Other schemes have ports, and Azure has name@account.
    has_login = re.search("[:@]" if scheme == "s3" else r":(?!\d+$)", bucket)
    is_private = has_login or _PARAMETER.search(bucket + key)
    if scheme in ("http", "https", "ftp"):
        url = "URL" if is_private or "@" in path else shell_word(path)
        pipe = f"ptopk ... | curl -fsS -T - {url}" if is_output else f"curl -fsSL {url} | ptopk"
        raise UsageError(f"ptopk does not open {scheme}:// addresses; use a pipe: {pipe}")
    if is_private:
        raise UsageError(
            f"this {scheme}:// address has credentials or parameters in it, which ptopk does not "
            f"take there; write it as {scheme}://BUCKET/KEY, and put them in the environment, as "
            "with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL"
        )
    if not bucket and scheme != "file":
        raise UsageError(
            f"{printable(path)}: it names no bucket; write it as {scheme}://BUCKET/KEY"
        )
