"""Telephone numbers as people type them."""

import re

from gateway.sightings import subscriber

_BETWEEN_NUMBERS = re.compile(r"[/,;|#]|[^\W\d]+")
_SHORTEST_AMONG_OTHERS = 7  # Fewer digits are an extension, or part of a remark.


def subscribers_in(typed: str) -> set[str]:
    """Whom it names, whatever its punctuation, and whatever words, extension or second number stand beside."""
    text = typed.replace("(0)", "")
    parts = [digits for part in _BETWEEN_NUMBERS.split(text) if len(digits := _digits(part)) >= _SHORTEST_AMONG_OTHERS]
    return set(filter(None, map(subscriber, [_digits(text), *parts])))


def _digits(text: str) -> str:
    return re.sub("[^0-9]", "", text)


def bare_number(typed: str) -> str:
    """Without the brackets and marks that people put in a number. Anything else stays, so that it matches nobody."""
    return re.sub(r"^tel:|\(0\)|[\s()./\u2010-\u2015-]", "", typed.strip(), flags=re.IGNORECASE)
