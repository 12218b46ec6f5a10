"""Addresses such as `s3://bucket/key`. Telling one from a path needs no client of a store."""

import os
import re
from typing import NamedTuple

from ptopk.errors import UsageError, printable, shell_word

_ADDRESS = re.compile(r"(?s)([A-Za-z][A-Za-z0-9+.-]+)://([^/]*)/?(.*)")
_PARAMETER = re.compile(r"\?[\w-]+=")
_SYNONYMS = {"s3a": "s3", "s3n": "s3"}  # Hadoop's names


class Address(NamedTuple):
    scheme: str
    bucket: str  # or the host, for schemes that have one
    key: str  # exactly as it is stored: nothing in it is percent-decoded

    @classmethod
    def of(cls, text: str) -> "Address":
        match = _ADDRESS.fullmatch(text)
        assert match, "the caller has asked is_address"
        scheme = match[1].lower()
        return cls(_SYNONYMS.get(scheme, scheme), match[2], match[3])


def is_address(path: str) -> bool:
    """Whether a path is an address. A local file that is really named like one comes first."""
    return "://" in path and bool(_ADDRESS.fullmatch(path)) and not os.path.lexists(path)


def check_address(path: str, is_output: bool = False) -> None:
    """Refuse a web address, and any address that holds credentials, without repeating those."""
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
