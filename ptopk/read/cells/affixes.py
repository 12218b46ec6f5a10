"""Prefixes and suffixes of numbers: a currency in letters, a trailing minus, a scale such as M."""

import pyarrow as pa
import pyarrow.compute as pc

from ptopk.arrow.text import as_mask
from ptopk.util.arrays import Mask

# Only these codes count as currencies. Other letters could be a unit or a scale, which must not be
# dropped.
_CODES = (
    "AED ARS AUD BDT BGN BHD BRL BTC CAD CHF CLP CNY COP CZK DKK DZD EGP ETH EUR GBP GHS HKD HRK "
    "HUF IDR ILS INR IRR ISK JOD JPY KES KRW KWD KZT LKR MAD MXN MYR NGN NOK NZD OMR PEN PHP PKR "
    "PLN QAR RMB RON RSD RUB SAR SEK SGD THB TND TRY TWD TZS UAH UGX USD UYU VND XAF XOF ZAR"
)
_CURRENCY = "(?:" + _CODES.replace(" ", "|") + r"|[A-Z]{1,2}\$|kr\.?|zł|Kč|Ft|S?Fr\.|Rs\.?|lei)"
_DIGITS = r"[\d.,][\d.,' ]*?"
# A lower-case m is left out: it is as likely metres, minutes or thousandths.
_EXPONENTS = {"k": "e3", "K": "e3", "M": "e6", "mn": "e6", "B": "e9", "bn": "e9", "T": "e12"}
_SUFFIX = "|".join(_EXPONENTS)
_SUFFIXED = rf"^(?P<number>[^\d%]*{_DIGITS}) ?(?P<suffix>{_SUFFIX})(?P<rest>(?: ?[^\w\s%.,'])*)$"


def rewrite_affixes(text: pa.Array) -> tuple[pa.Array, pa.Array, dict[str, Mask]]:
    """Rewrite the affixes of each cell, so that the patterns in `numbers.py` can match it.

    Return three things. The first is the cells, with a trailing minus moved to the front, `¤` in
    place of a currency in letters, and no scale suffix. The second is each cell's suffix as an
    exponent to append, such as "e6" for M, or "". The third maps each currency in letters to a mask
    of the cells that had it.
    """
    code = pc.extract_regex(text, f"(?P<code>{_CURRENCY})").flatten()[0]
    codes = {name: as_mask(pc.equal(code, name)) for name in code.drop_null().unique().to_pylist()}
    text = pc.replace_substring_regex(text, _CURRENCY, "¤")
    text = pc.replace_substring_regex(text, r"^([^-+(]*\d[^-+(]*?) ?-( ?[^\w\s])?$", r"-\1\2")
    suffix = pc.extract_regex(text, _SUFFIXED).flatten()[1]
    chosen = pc.index_in(suffix, pa.array(list(_EXPONENTS), text.type))
    exponents = pa.array(list(_EXPONENTS.values()), text.type).take(chosen).fill_null("")
    return pc.replace_substring_regex(text, _SUFFIXED, r"\1\3"), exponents, codes
