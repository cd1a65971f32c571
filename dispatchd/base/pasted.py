"""What pasting from a web page, a word processor or a telephone's contacts brings with it."""

import re

_MARKS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u00ba\u02da", "°")
    | dict.fromkeys("\u2032\u2018\u2019\u00b4`", "'")
    | dict.fromkeys("\u2033\u201c\u201d", '"')
    | dict.fromkeys("\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\u2066\u2067\u2068\u2069\ufeff")
)


def plain_marks(text: str) -> str:
    """For a number or a position: with a keyboard's marks, single spaces, and nothing invisible."""
    return " ".join(text.translate(_MARKS).split())


def dialled_digits(text: str) -> str:
    """Those of a telephone number with brackets, spaces, hyphens or a plus. Any other text is left as it is."""
    tidy = plain_marks(text)
    return re.sub("[^0-9]", "", tidy) if re.fullmatch(r"\(?\+?[ (]*[0-9][0-9 ()-]*", tidy) else text
