"""Cutting a message down to what a broker takes. The reference refuses a request of over 100 kB."""

import json
from bisect import bisect_left
from typing import Any

MOST_BYTES = 97_000
"""As it stands in the request. The longest envelope and signature fit in the rest."""

_MARK = " … [Cut here: the whole text is too long for UCRI2. Telephone for the rest.]"
_FREE_TEXTS = ("issue", "additionalInformation", "additionalInfo", "message", "cause")
_REMARKS = "protocolRemarks"
# The most items in a list, and the length below which no text is cut for them. UCRI2 advises 2,000 characters.
_STEPS = ((MOST_BYTES, 2000), (100, 2000), (30, 2000), (10, 2000), (10, 500), (1, 500))


def fitted(message: dict[str, Any]) -> str:
    """As JSON text, which says what was cut: the longest free texts first, and lists if that is not enough."""
    if _fits(message):
        return _text(message)
    items, least = next((step for step in _STEPS if _fits(_cut(message, *step))), _STEPS[-1])
    lengths = range(least + 1, MOST_BYTES)
    longest = least + bisect_left(lengths, True, key=lambda length: not _fits(_cut(message, items, length)))
    return _text(_cut(message, items, longest))


def _text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def _fits(message: dict[str, Any]) -> bool:
    """The request holds it as a string, so each quote and backslash is escaped again."""
    return len(_text(_text(message)).encode(errors="backslashreplace")) <= MOST_BYTES


def _cut(message: dict[str, Any], items: int, length: int) -> dict[str, Any]:
    overlong = {key: each for key, each in message.items() if isinstance(each, list) and len(each) > items}
    kept = {key: each[-items:] if key == _REMARKS else each[:items] for key, each in overlong.items()}
    cut: dict[str, Any] = _shortened(message | kept, length)
    if overlong:
        counts = ", ".join(f"{items} of {len(each)} {key}" for key, each in overlong.items())
        cut["issue"] = f"{cut.get('issue', '')}\n[Cut to fit UCRI2: only {counts} are here.]".strip()
    return cut


def _shortened(value: Any, length: int, key: str = "") -> Any:
    match value:
        case str() if key in _FREE_TEXTS and len(value) > length:
            return value[: length - len(_MARK)] + _MARK
        case list():
            return [_shortened(each, length) for each in value]
        case dict():
            return {name: _shortened(each, length, name) for name, each in value.items()}
    return value
