"""Names of choices as people type them: in any letter case, with or without accents, with spaces for underscores."""

import re
from collections.abc import Collection, Iterable

from dispatchd.base.errors import Invalid
from dispatchd.base.files.text import folded

_LONGEST_COMPARED = 100
_LEAST_LIKENESS = 0.65  # At difflib's 0.6, "plate" is like "latitude".


def as_key(word: str) -> str:
    return re.sub("[ -]", "_", folded(word))


def name_for(word: str, names: Collection[str]) -> str | None:
    """None also if it could be either of two."""
    if word in names:
        return word
    key = as_key(word)
    matching = [name for name in names if as_key(name) == key]
    return matching[0] if len(matching) == 1 else None


def nearest_name(word: str, names: Iterable[str]) -> str | None:
    from difflib import get_close_matches  # Only a mistake needs it.

    spellings = {as_key(each): each for each in names}
    close = get_close_matches(as_key(word[:_LONGEST_COMPARED]), spellings, 1, _LEAST_LIKENESS)
    return spellings[close[0]] if close else None


def spelling_hint(word: str, names: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    return f"; did you mean {nearest!r}?" if (nearest := nearest_name(word, names)) else ""


def chosen(field: str, word: str, names: Collection[str]) -> str:
    if name := name_for(word, names):
        return name
    raise Invalid(field, f"{word[:_LONGEST_COMPARED]!r} is not one of {', '.join(names)}{spelling_hint(word, names)}")
