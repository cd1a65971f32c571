"""JSON text as one of the wire's models: strictly, or without whatever part of it is unusable."""

import json
import math
import re
from copy import deepcopy
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dispatchd.adapters.ucri2.messages import Unprocessable
from dispatchd.adapters.ucri2.wire import Part, Reading
from dispatchd.base.files.mistakes import explain
from dispatchd.base.files.text import printable

MOST_CHARACTERS = 1_000_000
_MOST_VALUES = 20_000
_DEEPEST = 32
_LONGEST_QUOTE = 200
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")

Model = TypeVar("Model", bound=Part)


def load(text: str, strict: bool) -> dict[str, Any]:
    """A JSON object that PostgreSQL can hold: NUL and lone surrogates become U+FFFD, endless numbers text."""
    if len(text) > MOST_CHARACTERS:
        raise Unprocessable(f"longer than the limit of {MOST_CHARACTERS:,} characters")
    try:
        data = json.loads(text, parse_constant=str, parse_float=_finite, object_pairs_hook=_once if strict else None)
    except RecursionError:
        raise Unprocessable(f"nested deeper than the limit of {_DEEPEST}") from None
    except json.JSONDecodeError as error:
        raise Unprocessable(f"not JSON: line {error.lineno}, column {error.colno}: {error.msg}") from None
    except ValueError:
        raise Unprocessable("a number has too many digits") from None
    if not isinstance(data, dict):
        raise Unprocessable("should be a JSON object")
    _check_size(data)
    return dict(_storable(data))


def validate(model: type[Model], original: dict[str, Any], reading: Reading) -> tuple[Model, list[str]]:
    """The message, and a line on each part that was left out of it."""
    data = deepcopy(original)
    omissions: list[str] = []
    fields = model.model_fields.items()
    essential = {(field.alias,) for name, field in fields if field.is_required() and name not in model.dispensable}
    while True:
        try:
            return model.model_validate(data, context=reading), omissions
        except ValidationError as failure:
            errors = failure.errors()
        for error in errors:
            if reading.strict or error["loc"] in essential:
                raise Unprocessable(_describe(error))
        # A part that lacks a required key goes whole. The last go first, so that lists keep their numbering.
        doomed = {error["loc"][: -1 if error["type"] == "missing" else None]: error for error in errors}
        for path in sorted(doomed, reverse=True):
            holder: Any = data
            for step in path[:-1]:
                holder = holder[step]
            quote = json.dumps(holder.pop(path[-1]), ensure_ascii=False)[:_LONGEST_QUOTE]
            omissions.append(f"Not understood: {_describe(doomed[path])}: {quote}")


def _describe(error: ErrorDetails) -> str:
    place = ".".join(map(str, error["loc"]))[:_LONGEST_QUOTE]
    return printable(f"{place}: {explain(error)}".removeprefix(": "))


def _finite(text: str) -> float | str:
    return float(text) if math.isfinite(float(text)) else text


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = {}
    for key, value in pairs:
        if key in data:
            raise Unprocessable(f"{printable(key[:_LONGEST_QUOTE])}: is given twice")
        data[key] = value
    return data


def _check_size(data: dict[str, Any]) -> None:
    level: list[Any] = [data]
    count = 0
    for _ in range(_DEEPEST):
        holders = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list))
        level = [value for holder in holders for value in holder]
        count += len(level)
        if count > _MOST_VALUES:
            raise Unprocessable(f"more than the limit of {_MOST_VALUES:,} values")
        if not level:
            return
    raise Unprocessable(f"nested deeper than the limit of {_DEEPEST}")


def _storable(value: Any) -> Any:
    match value:
        case str():
            return _UNSTORABLE.sub("\ufffd", value)
        case list():
            return [_storable(each) for each in value]
        case dict():
            return {_storable(key): _storable(each) for key, each in value.items()}
    return value
