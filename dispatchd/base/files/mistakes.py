"""Pydantic's findings, in our own words for the person who wrote the value."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from dispatchd.base.files.numbers import LONGEST_QUOTE
from dispatchd.base.files.text import printable
from dispatchd.base.files.typed_names import spelling_hint

_SECRETS = ("password", "secret", "senha", "webhook")

# By the start of the finding's type; the first that fits.
_SHOULD = {
    "int_from_float": "be a whole number",
    "int": "be a whole number",
    "finite_number": "be a number",
    "float": "be a number",
    "bool": "be true or false",
    "string_too_short": "not be empty",
    "string_too_long": "have at most {max_length:,} characters",
    "string_pattern": "{form}",
    "string": "be text",
    "greater_than_equal": "be at least {ge}",
    "greater_than": "be more than {gt}",
    "less_than_equal": "be at most {le}",
    "less_than": "be less than {lt}",
    "too_short": "have at least {min_length:,}",
    "too_long": "have at most {max_length:,}",
    "literal": "be {expected}",
    "enum": "be {expected}",
    "timezone": "have an offset from UTC, such as Z",
    "datetime": "be a date and time such as 2026-03-02T10:00",
    "date": "be a date such as 2026-03-02",
    "time_delta": "be a number of seconds",
    "time": "be a time such as 08:00",
    "uuid": "be a UUID",
    "zoneinfo": "be a time zone",
    "ip_any_network": "be an IP address, or a network such as 192.0.2.0/24",
    "ip_": "be an IP address",
    "path": "be a file's name",
    **dict.fromkeys(("list", "tuple", "set", "frozen_set"), "be a list"),
    **dict.fromkeys(("model", "dict", "mapping"), "hold keys and values"),
    "": "be written as the manual shows",
}
# A pattern is no help to a person. By a piece of it; the first that fits.
_FORMS = {
    "@": "be an e-mail address",
    r"[^\x00]": "hold no NUL character",
    r"[^\x00-": "be one line, with no control characters",
    "[^:]": "hold no colon",
    "[!-~]": "be in ASCII, with no spaces",
    "[a-z][a-z0-9_]": "be a letter and up to 39 more letters, digits and underscores",
    "[A-Za-z0-9][A-Za-z0-9_": "be up to 40 letters, digits, hyphens and underscores",
    "[A-Za-z0-9_.:-]": "be a host's name",
    "[A-Z0-9]{1,8}": "be up to 8 capitals and digits",
    "[A-Za-z]{2}": "be two letters",
    r"[0-9.\- ]": "be 11 digits",
    r"(\.[0-9]+)*": "be numbers with points between them, such as 1.2.3",
    "(-?[0-9]{3})": "be a postal code such as 1100-148",
    "[1-9][0-9]$": "be a number from 10 to 99",
    "[0-9]{3}$": "be three digits",
    "[0-9]": "be digits only",
    "": "be written as the manual shows",
}


def explain(error: ErrorDetails, model: object = None) -> str:
    """With the `model` that it is of, an unknown key gets the nearest that is known."""
    kind, given, limits = error["type"], error["input"], limits_of(error)
    if kind.startswith("missing"):
        return "is required"
    if kind == "json_invalid":
        return "not valid JSON"
    if kind == "extra_forbidden":
        return "is not a known key" + _key_hint(str(error["loc"][-1]), _keys_at(model, error["loc"][:-1]))
    if kind in ("value_error", "assertion_error"):
        return str(limits.get("error", error["msg"]))
    if kind == "string_too_short" and limits["min_length"] > 1:
        return f"should have at least {limits['min_length']} characters"
    form = next(words for piece, words in _FORMS.items() if piece in limits.get("pattern", ""))
    expected = "should " + wording_for(kind, _SHOULD).format(**limits, form=form)
    if is_secret(error) or kind == "string_too_short":
        return expected
    if given is None:
        return f"{expected}, but is empty"
    if not isinstance(given, str):
        return expected
    hint = spelling_hint(given, re.findall("'([^']*)'", limits.get("expected", "")))
    return f"{expected}, not {given[:LONGEST_QUOTE]!r}{hint}"


def wording_for(kind: str, wordings: Mapping[str, str]) -> str:
    return next(words for start, words in wordings.items() if kind.startswith(start))


def limits_of(error: ErrorDetails) -> dict[str, Any]:
    """Whole limits have no `.0`."""
    limits = error.get("ctx", {}).items()
    return {name: int(each) if isinstance(each, float) and each.is_integer() else each for name, each in limits}


def is_secret(error: ErrorDetails) -> bool:
    return any(secret in str(error["loc"]) for secret in _SECRETS)


def _key_hint(key: str, known: list[str]) -> str:
    section, dot, rest = key.partition(".")
    if key[:1].isspace():
        return "; it is indented with no-break spaces, so type plain ones"
    if dot and section in known:
        return f"; write {printable(rest[:LONGEST_QUOTE])} inside {section}"
    return spelling_hint(key, known)


def _keys_at(annotation: object, path: Sequence[str | int]) -> list[str]:
    """A step that is no field of the model is a key or a place in the collection that holds it."""
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        return [key for each in get_args(annotation) for key in _keys_at(each, path)]
    fields = annotation.model_fields
    if not path:
        return [field.alias or name for name, field in fields.items()]
    return _keys_at(fields[str(path[0])].annotation if path[0] in fields else annotation, path[1:])
