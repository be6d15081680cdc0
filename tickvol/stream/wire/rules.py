"""What a symbol, a trade id, a correction and a sale condition mean, in topics and files alike."""

import hashlib
import re
import unicodedata

import numpy as np

from tickvol.kernels.outcomes import Mark
from tickvol.kernels.text import scan
from tickvol.stream.wire.config import Limits, Mapping
from tickvol.stream.wire.errors import Reason, Unreadable, shown

_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
_CODE = re.compile(r"[^\s,;|]+")
_LARGEST_ID = 2**64 - 2


def check_symbol(text: str, limits: Limits) -> str:
    """The symbol as written, less any padding, and with one spelling of each accent."""
    symbol = text.strip()
    if not symbol:
        raise Unreadable(Reason.BAD_SYMBOL, "the symbol is empty")
    if len(symbol) > limits.max_symbol_length:
        limit = f"max_symbol_length is {limits.max_symbol_length}"
        raise Unreadable(Reason.BAD_SYMBOL, f"the symbol has {len(symbol)} characters; {limit}")
    if _NOT_TEXT.search(symbol):
        raise Unreadable(Reason.BAD_SYMBOL, f"the symbol {shown(symbol)} is not text")
    return unicodedata.normalize("NFC", symbol)


def trade_id(value: int | str | None) -> int:
    """0 for no id; n + 1 for a whole number n, as a number or as text; else a 64-bit hash."""
    text = "" if value is None else str(value).strip()
    if not text:
        return 0
    if len(text) <= 20 and text.isascii() and text.isdigit() and int(text) <= _LARGEST_ID:
        return int(text) + 1
    digest = hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest) or 1


def venue_offset(venue: str) -> int:
    """Each venue numbers its own trades, so its ids are moved by this, modulo 2^64."""
    text = venue.encode(errors="replace")
    return int(scan.venue_offset(np.frombuffer(text, np.uint8), 0, len(text)))


def mark(mapping: Mapping, condition: str | None, correction: str | None) -> Mark:
    if correction and not _is_regular(correction.strip().lower(), mapping):
        return Mark.CORRECTED
    if condition and not _condition_codes(condition).isdisjoint(mapping.exclude_conditions):
        return Mark.EXCLUDED
    return Mark.REGULAR


def _is_regular(correction: str, mapping: Mapping) -> bool:
    if not correction.strip("0."):  # blank, or zero however it is written
        return True
    return any(correction == regular.lower() for regular in mapping.regular_corrections)


def _condition_codes(condition: str) -> set[str]:
    """'12,37' is two codes. The consolidated tape packs up to four letters: 'FTI' is three."""
    codes = set(_CODE.findall(condition))
    packed = (code for code in codes if len(code) <= 4 and code.isupper())
    return codes.union(*packed) | {code[1:] for code in codes if code.startswith("@")}
