"""The base of the core's values, and the kinds of text that people may give."""

import re
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    StringConstraints,
    model_validator,
)

from dispatchd.base.errors import Failure
from dispatchd.base.field_notes import field_notes
from dispatchd.base.files.typed_fields import AsTyped
from dispatchd.base.typed_positions import parse_position


class Described(BaseModel):
    """A field's docstring is its description in JSON schemas."""

    model_config = ConfigDict(extra="forbid")

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        schema = handler(core_schema)
        properties = handler.resolve_ref_schema(schema).get("properties", {})
        for name, note in field_notes(cls).items():
            if (field := cls.model_fields.get(name)) and (shown := properties.get(field.alias or name)) is not None:
                shown.setdefault("description", note)
        return schema


class Value(Described):
    model_config = ConfigDict(frozen=True)


class Typed(Value, AsTyped):
    """What a person gives, through a command or a console."""


def _checked_cpf(text: str) -> str:
    digits = [int(digit) for digit in re.sub(r"[.\- ]", "", text)]
    checks = [sum(d * (size + 1 - i) for i, d in enumerate(digits[:size])) * 10 % 11 % 10 for size in (9, 10)]
    if len(digits) != 11 or len(set(digits)) == 1 or digits[9:] != checks:
        raise ValueError("is not a CPF: it needs 11 digits, of which the last two check the rest")
    return "".join(map(str, digits))


Id = Annotated[int, Field(ge=1, lt=2**53)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Line = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")
]
"""One line of text, such as a name."""
Prose = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=20_000, pattern=r"^[^\x00]*$")]
Cpf = Annotated[str, StringConstraints(pattern=r"^[0-9.\- ]{11,30}$"), AfterValidator(_checked_cpf)]
"""A Brazilian taxpayer's number, kept as its digits."""


class TypedPoint(Value):
    latitude: Latitude
    longitude: Longitude

    @model_validator(mode="before")
    @classmethod
    def _may_be_text(cls, given: Any) -> Any:
        """A console can pass on what its user typed or pasted."""
        if not isinstance(given, str):
            return given
        try:
            position = parse_position(given)
        except Failure as failure:
            raise ValueError(str(failure)) from None
        if not position:
            raise ValueError(f"{given[:60]!r} is not a position such as 38.728,-9.138")
        return {
            name: value for name, value in position._asdict().items() if value is not None and name in cls.model_fields
        }
