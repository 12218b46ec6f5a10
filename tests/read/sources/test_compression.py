import bz2
import gzip
import lzma

import pyarrow as pa
import pytest

from tests.helpers import THREE_CSV, cli, three

FIRST, SECOND = THREE_CSV[:24].encode(), THREE_CSV[24:].encode()


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("padding", [0, 4, 70_000])
def test_members_with_padding(save, pack, padding):
    three(save(pack(FIRST) + bytes(padding) + pack(b"") + pack(SECOND) + bytes(padding)))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zstd])
@pytest.mark.parametrize("damage", [lambda data: b"?" + data[1:], lambda data: data[:5]])
def test_a_damaged_later_member(save, pack, damage):
    cli(save(pack(FIRST) + damage(pack(SECOND)))).assert_error("damaged")
