"""Numbers as people write them: with a decimal comma, with spaces between thousands, or with a unit."""

import re
from decimal import Decimal

KILOMETRES = "kms?|[kq]u?il[oóô]met(?:ro|re|er)s?"
METRES = "m|met(?:ro|re|er)s?"
SIGN = "[-+\N{MINUS SIGN}\N{EN DASH}]"
UNSIGNED = r"(?:(?:\d{1,3}(?:\s\d{3}){1,6}|\d{1,20})(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE][-+]?\d{1,2})?"

_PLAIN = str.maketrans({",": ".", "\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
LONGEST_QUOTE = 60


def decimal(number: str) -> Decimal:
    """Of text that matches `UNSIGNED`, with or without a `SIGN`."""
    return Decimal("".join(number.split()).translate(_PLAIN))


def doubtful_mark(number: str) -> str | None:
    """The mark in 1.000, which is a thousand in Portuguese and one in English, or in 1,000, which is the reverse."""
    match = _MAYBE_THOUSANDS.fullmatch(number.lstrip("+"))
    return match[1] if match else None


def whole_number(text: str, unit: str = "") -> int:
    """`unit` is a pattern for what may follow it."""
    match = re.fullmatch(rf"({SIGN}?{UNSIGNED})\s?(?:{unit})?", text.strip().replace("_", ""), re.IGNORECASE)
    if match and (mark := doubtful_mark(match[1])):
        whole = match[1].replace(mark, "")
        raise ValueError(f"{text!r} could have a decimal mark or a thousands mark; for a whole number write {whole}")
    if not match or (number := decimal(match[1])) != int(number):
        raise ValueError(f"should be a whole number, such as 12500 or 12 500, not {text[:LONGEST_QUOTE]!r}")
    return int(number)
