"""Pydantic's findings, in words for the person who wrote the value."""

from pydantic_core import ErrorDetails

_LONGEST_QUOTE = 60
_SECRETS = ("password", "secret", "senha")


def explain(error: ErrorDetails) -> str:
    match error["type"]:
        case "missing":
            return "is required"
        case "extra_forbidden":
            return "is not a known key"
        case "value_error":
            return error["msg"].removeprefix("Value error, ")
        case "model_type" | "dict_type":
            return "should hold keys and values"
    expected = error["msg"].removeprefix("Input ").removeprefix("String ")
    given = error["input"]
    if any(secret in str(error["loc"]) for secret in _SECRETS):
        return expected
    if given is None:
        return f"{expected}, but is empty"
    return f"{expected}, not {given[:_LONGEST_QUOTE]!r}" if isinstance(given, str) else expected
