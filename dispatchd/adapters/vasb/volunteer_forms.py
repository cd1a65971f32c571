"""What a volunteer's app sends and gets, under the specification's names."""

import json
import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, Field, StringConstraints, TypeAdapter, ValidationError

from dispatchd.adapters.vasb.people import Email, SecretId
from dispatchd.base.values import Id, Latitude, Longitude
from dispatchd.room.routing.places import Point

_WKT = re.compile(
    r"\s*(?:SRID=4326\s*;)?\s*POINT\s*Z?\s*\(\s*([^\s()]+)\s+([^\s()]+)(?:\s+[^\s()]+)?\s*\)\s*", re.IGNORECASE
)
_POINT = TypeAdapter(tuple[Latitude, Longitude])
_LONGEST_GEOGRAPHY = 500

_Note = Annotated[str, StringConstraints(max_length=300, pattern=r"^[^\x00]*$")]


def _as_number(value: Any) -> Any:
    return int(value) if isinstance(value, str) and re.fullmatch("[0-9]", value) else value


def _geography(value: Any) -> Point | None:
    """WKT and GeoJSON put the longitude first."""
    try:
        if isinstance(value, str) and len(value) <= _LONGEST_GEOGRAPHY and value.lstrip().startswith("{"):
            value = json.loads(value)
        match value:
            case None:
                return None
            case str() if found := _WKT.fullmatch(value[:_LONGEST_GEOGRAPHY]):
                return Point(*_POINT.validate_python((found[2], found[1])))
            case {"type": "Point", "coordinates": [longitude, latitude, *_]} | {"ltd": latitude, "lng": longitude}:
                return Point(*_POINT.validate_python((latitude, longitude)))
    except (ValidationError, ValueError):
        pass
    raise ValueError("deve ser um ponto válido: POINT(lng ltd), GeoJSON, ou um objeto com ltd e lng")


class Login(BaseModel):
    email: Email
    senha: Annotated[str, StringConstraints(max_length=100)]


class Identification(BaseModel):
    idPes: int


class Registration(BaseModel):
    codigo: Literal[0, 1]
    descricao: Literal["Inexistente", "Existente"]


class Standing(BaseModel):
    status: Literal[0, 1]
    descSolic: str


class _FromVolunteer(BaseModel):
    idPes: SecretId
    ltd: Latitude | None = None
    lng: Longitude | None = None

    @property
    def point(self) -> Point | None:
        """An app that has no fix sends zeros."""
        return (
            Point(self.ltd, self.lng)
            if self.ltd is not None and self.lng is not None and (self.ltd or self.lng)
            else None
        )


class Availability(_FromVolunteer):
    idSitVasb: Annotated[Literal[1, 2], BeforeValidator(_as_number), Field(description="1 disponível, 2 indisponível")]
    geoLocal: Annotated[
        Point | None, BeforeValidator(_geography, json_schema_input_type=str | dict[str, Any] | None)
    ] = None


class Tracking(_FromVolunteer):
    numOcr: Id
    datOcr: str | None = None
    idCad: int | None = None
    idSitVasb: Annotated[
        Literal[1, 2, 3, 4, 5],
        BeforeValidator(_as_number),
        Field(description="1 despachado, 2 aceita, 3 iniciada, 4 negada, 5 cancelada"),
    ]


class Attendance(_FromVolunteer):
    numOcr: Id
    idSitVasb: Annotated[Literal[2, 3], BeforeValidator(_as_number), Field(description="3 iniciada, 2 finalizada")]
    confirmaOcr: bool | None = None
    numQtdVit: Annotated[int, Field(ge=0, le=32_767)] | None = None
    numNecAp: bool | None = None
    nmTexDesc: _Note | None = None
    foto: _Note | None = None


class AlertNews(BaseModel):
    """The place is given only while the volunteer is wanted there."""

    versao: int
    numOcr: int
    datOcr: str
    idCad: int = 1
    ativo: bool
    situacao: str
    natureza: str | None = None
    ltd: float | None = None
    lng: float | None = None
    distanciaMetros: int | None = None
    logradouro: str | None = None
    num: str | None = None
    complemento: str | None = None
    bairro: str | None = None
