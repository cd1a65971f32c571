"""What every section of the configuration has in common."""

import ipaddress
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    model_validator,
)

from dispatchd.base.files.typed_names import as_key, name_for

Positive = Annotated[float, Field(gt=0, le=1e9)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]
Port = Annotated[int, Field(ge=0, le=65535)]
Key = Annotated[
    str,
    StringConstraints(pattern=r"^[a-z][a-z0-9_]{0,39}$"),
    BeforeValidator(lambda word: as_key(word) if isinstance(word, str) else word),
]
Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$")]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _as_people_write_it(cls, value: Any) -> Any:
        """An empty section means its defaults. A field with a `before` validator of its own reads its own text."""
        if not isinstance(value, dict):
            return {} if value is None else value
        own = cls.__pydantic_decorators__.field_validators.values()
        skipped = {name for each in own if each.info.mode == "before" for name in each.info.fields}
        fields = {name: field for name, field in cls.model_fields.items() if name not in skipped}
        return {key: _as_meant(each, fields[key].annotation) if key in fields else each for key, each in value.items()}


def _as_meant(given: Any, annotation: Any) -> Any:
    """A choice may be in any letter case, and one value will do for a list."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType, Annotated):
        return _as_meant(given, arguments[0])
    if origin is dict and isinstance(given, dict):
        return {key: _as_meant(each, arguments[1]) for key, each in given.items()}
    if origin is Literal and isinstance(given, str):
        return name_for(given, arguments) or given
    return [given] if origin in (tuple, frozenset, list) and isinstance(given, str) else given
