"""A table's cells are text. Those of a workbook may know more of themselves."""

from collections.abc import Iterator

Rows = Iterator[tuple[int, list[str]]]
"""Each row that holds anything, after the number by which its author would find it."""


class StoredNumber(str):
    """A number that was never text, so that its point is surely decimal."""


class Unreadable(str):
    """Why a cell has no value. That matters only in a column that is used."""


def tidy(text: str) -> str:
    """Without the spaces that nobody sees."""
    return " ".join(text.replace("\ufeff", "").replace("\u200b", "").split())
