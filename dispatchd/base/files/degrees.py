"""One coordinate in a table's cell."""

import re

from dispatchd.base.files.numbers import LONGEST_QUOTE, SIGN, UNSIGNED, decimal
from dispatchd.base.typed_positions import parse_angle


def degrees(text: str, most: int, positive: str, negative: str) -> float:
    """A latitude or a longitude. `positive` and `negative` are the compass letters that may stand for its sign."""
    letter = f"[{positive}{negative}]"
    pattern = rf"({letter})? ?({SIGN})? ?({UNSIGNED}) ?[°º]? ?({letter})?"
    match = re.fullmatch(pattern, text.upper())
    if not match and (angle := parse_angle(text)) and angle[1] in positive + negative and abs(angle[0]) <= most:
        return angle[0]
    if not match or len(signs := list(filter(None, match.group(1, 2, 4)))) > 1:
        raise ValueError(f"should be a number of degrees, such as -9.138, not {text[:LONGEST_QUOTE]!r}")
    if (size := float(decimal(match[3]))) > most:
        raise ValueError(f"{text!r} is not within ±{most} degrees; look for a lost decimal mark, or swapped columns")
    return -size if signs and signs[0] not in f"+{positive}" else size
