"""What a citizen's app sends and gets, under the specification's names."""

import contextlib
import re
from datetime import date
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from dispatchd.adapters.vasb.people import Email, SecretId
from dispatchd.base.files.typed_fields import Dialled
from dispatchd.base.values import Cpf, Line
from dispatchd.room.routing.places import Point

_UNPRINTABLE = re.compile(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff]+")


def as_line(value: Any, longest: int = 200) -> str | None:
    """Whatever can be made of it: a flaw in a text is no reason to refuse an emergency."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        return None
    return _UNPRINTABLE.sub(" ", str(value)).strip()[:longest].strip() or None


def _as_degrees(value: Any, most: int) -> float | None:
    with contextlib.suppress(ValueError):
        if abs(degrees := float(str(value).replace(",", "."))) <= most:
            return degrees
    return None


_Text = Annotated[str | None, BeforeValidator(as_line)]
_UnlessBlank = BeforeValidator(lambda value: None if value in ("", 0) else value)


class SignUp(BaseModel):
    nmPes: Line
    numCpf: Annotated[Cpf | None, _UnlessBlank] = None
    numRg: Annotated[Annotated[Line, Field(max_length=30)] | None, _UnlessBlank] = None
    ddd: Annotated[int, Field(ge=1, le=999), Dialled]
    numTel: Annotated[int, Field(ge=100_000, le=9_999_999_999), Dialled]
    email: Email

    @model_validator(mode="after")
    def _has_a_document(self) -> Self:
        if not (self.numCpf or self.numRg):
            raise ValueError("numCpf ou numRg é obrigatório")
        return self


class SignedUp(BaseModel):
    idPes: int


class Token(BaseModel):
    idPes: SecretId
    email: Email
    idCodToken: Annotated[int, Field(ge=0, le=999_999)]


class AnswerForm(BaseModel):
    idTipResp: Annotated[Literal[1, 2], Field(description="1: one of several choices. 2: a short text")]
    idResUsuMtpEsc: int | None = None
    nmRespMlpEsc: str | None = None
    descRespCta: str | None = None


class QuestionForm(BaseModel):
    idPrg: int
    nmPrg: str
    respostas: list[AnswerForm]


class Questionnaire(BaseModel):
    idQuest: int
    perguntas: list[QuestionForm]


class HelpRequest(BaseModel):
    """Answers go under any other key, such as `"respostas": [{"idPrg": 1, "idResUsuMtpEsc": 2}]`."""

    model_config = ConfigDict(extra="allow")

    idPes: SecretId
    codNat: Annotated[str, BeforeValidator(as_line), Field(examples=["959"])]
    logradouro: _Text = None
    num: Annotated[int | str | None, BeforeValidator(as_line)] = None
    bairro: _Text = None
    ltd: Annotated[float | None, BeforeValidator(partial(_as_degrees, most=90))] = None
    lng: Annotated[float | None, BeforeValidator(partial(_as_degrees, most=180))] = None
    foto: Annotated[str | None, BeforeValidator(partial(as_line, longest=300))] = None

    @property
    def point(self) -> Point | None:
        """A telephone with no fix sends 0,0."""
        if self.ltd is None or self.lng is None or self.ltd == self.lng == 0:
            return None
        return Point(self.ltd, self.lng)


class Receipt(BaseModel):
    numSolic: int
    dataSolic: date


class Progress(BaseModel):
    numSolic: int
    idSitAtd: int
    descSitAtd: Annotated[str, Field(max_length=20)]
    dataHoraSitAtd: Annotated[str, Field(description="In the site's local time", examples=["2026-03-02T10:00:00"])]
