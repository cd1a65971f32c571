"""The list of what has been promised. It only grows."""

from pathlib import Path

LIST = Path(__file__).with_name("surface.txt")


def listed():
    return LIST.read_text("utf-8").splitlines()


def add(items):
    """Returns those that were new. Nothing is ever taken out."""
    old = set(listed())
    LIST.write_text("".join(f"{item}\n" for item in sorted(old | items)), "utf-8")
    return sorted(items - old)
