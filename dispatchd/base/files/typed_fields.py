"""A model's fields as people write them."""

import re
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from dispatchd.base.files.numbers import KILOMETRES, METRES, SIGN, UNSIGNED, decimal, doubtful_mark, whole_number
from dispatchd.base.files.typed_names import name_for
from dispatchd.base.pasted import dialled_digits

UNITS = {
    "m": METRES,
    "km": KILOMETRES,
    "kmh": "km/?h",
    "t": "t",
    "s": "s|secs?|seconds?|segundos?",
    "minutes": "mins?|minut[eo]s?",
    "hours": "h|hours?|horas?",
    "days": "d|days?|dias?",
    "mb": "mb",
}
"""By the end of a field's name."""

Dialled = BeforeValidator(lambda given: dialled_digits(given) if isinstance(given, str) else given)


class AsTyped(BaseModel):
    @model_validator(mode="before")
    @classmethod
    def _as_people_write_it(cls, value: Any) -> Any:
        """A field with a `before` validator of its own reads its own text."""
        if not isinstance(value, dict):
            return value
        own = cls.__pydantic_decorators__.field_validators.values()
        skipped = {name for each in own if each.info.mode == "before" for name in each.info.fields}
        fields = {name: field for name, field in cls.model_fields.items() if name not in skipped}
        return {key: _as_meant(each, fields[key].annotation) if key in fields else each for key, each in value.items()}

    @field_validator("*", mode="wrap")
    @classmethod
    def _may_be_a_quantity(cls, given: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        name = info.field_name or ""
        return validate(_as_number(given, cls.model_fields[name].annotation, name.rpartition("_")[2]))


def quantity(kind: type, unit_name: str) -> BeforeValidator:
    """For one field of a model that is not `AsTyped`."""
    return BeforeValidator(lambda given: _as_number(given, kind, unit_name))


def _as_number(given: Any, annotation: Any, unit_name: str) -> Any:
    """With spaces between thousands, a decimal comma, or the unit that its key ends in."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType, Annotated):
        return _as_number(given, arguments[0], unit_name)
    if origin is tuple and isinstance(given, list):
        return [_as_number(each, arguments[0], unit_name) for each in given]
    if annotation not in (int, float) or not isinstance(given, str):
        return given
    unit = UNITS.get(unit_name, "")
    if not (found := re.fullmatch(rf"({SIGN}?{UNSIGNED})\s?(?:{unit})?", given.strip(), re.IGNORECASE)):
        return given
    mark = doubtful_mark(found[1])
    if annotation is int or mark == "," or (mark and unit_name == "m"):
        return whole_number(given, unit)
    return float(decimal(found[1]))


def _as_meant(given: Any, annotation: Any) -> Any:
    """A choice may be in any letter case, and one value will do for a list."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType, Annotated):
        return _as_meant(given, arguments[0])
    if origin is dict and isinstance(given, dict):
        return {key: _as_meant(each, arguments[1]) for key, each in given.items()}
    if origin is Literal and isinstance(given, str):
        return name_for(given, arguments) or given
    if origin in (tuple, frozenset, list) and isinstance(given, str | list):
        return [_as_meant(each, arguments[0]) for each in ([given] if isinstance(given, str) else given)]
    return given
