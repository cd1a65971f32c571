"""What each kind of incident needs, and who decides."""

from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from dispatchd.config.section import Key, Positive, Section

Severity = Literal["high", "medium", "low"]
_OR_OFF = BeforeValidator(lambda value: None if str(value).lower() in ("off", "false", "no") else value)


class Response(Section):
    """The least unit that will do, and how soon it must arrive (SOS-Rota RD09)."""

    unit_type: Key
    limit_minutes: Positive
    limit_km: Positive | None = None
    """By road."""


class Severities(Section):
    high: Response = Response(unit_type="intensive_care", limit_minutes=8)
    medium: Response = Response(unit_type="basic", limit_minutes=15)
    low: Response = Response(unit_type="basic", limit_minutes=30)

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, value: Any) -> Any:
        """A site may change one figure and leave the other as it is."""
        if not isinstance(value, dict):
            return value
        return {
            name: cls.model_fields[name].default.model_dump() | given
            if name in cls.model_fields and isinstance(given, dict)
            else given
            for name, given in value.items()
        }

    def of(self, severity: Severity) -> Response:
        response: Response = getattr(self, severity)
        return response


class IncidentType(Section):
    label: str
    unit_type: Key | None = None
    """The least unit for this kind of incident (SOS-Rota RD03). With none, its severity decides alone."""


_INCIDENT_TYPES = {
    "cardiac_arrest": IncidentType(label="Parada cardiorrespiratória", unit_type="intensive_care"),
    "choking": IncidentType(label="Engasgamento"),
    "drowning": IncidentType(label="Afogamento"),
    "sudden_illness": IncidentType(label="Mal súbito"),
    "traffic_accident": IncidentType(label="Acidente de trânsito"),
    "trauma": IncidentType(label="Trauma"),
    "fire": IncidentType(label="Incêndio"),
    "patient_transport": IncidentType(label="Transporte eletivo"),
    "other": IncidentType(label="Outra"),
}


class Rules(Section):
    """Departures from SOS-Rota. One that the site does not name is off."""

    late_units: bool = False
    keep_better_units: bool = False
    reassess: bool = False
    divert: bool = False


class Dispatch(Section):
    mode: Literal["automatic", "recommend"] = "recommend"
    provisional_severity: Severity = "medium"
    severities: Severities = Severities()
    rules: Rules = Rules()
    late_unit_wait_s: Annotated[float, Field(ge=0, le=1e6)] = 60
    margin_minutes: Annotated[float, Field(ge=0.1, le=1e6)] = 3
    """What a second unit, or a diversion, must save."""
    incident_types: dict[Key, IncidentType] = _INCIDENT_TYPES
    waiting_alarm_s: Positive = 120
    unassessed_alarm_s: Positive = 20
    unanswered_alarm_s: Annotated[Positive | None, _OR_OFF] = 120
    overdue_alarm_s: Annotated[Annotated[float, Field(ge=0, le=1e9)] | None, _OR_OFF] = 0
    """Counted from when the unit should have arrived."""
    vague_radius_m: Positive = 1000

    @field_validator("incident_types")
    @classmethod
    def _add_to_the_defaults(cls, given: dict[str, IncidentType]) -> dict[str, IncidentType]:
        return _INCIDENT_TYPES | given
