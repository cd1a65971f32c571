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
    """The least unit that will do."""
    limit_minutes: Positive
    """How soon it must arrive."""
    limit_km: Positive | None = None
    """A limit by road as well."""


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
    """Its name in packets. The defaults are in Portuguese."""
    unit_type: Key | None = None
    """The least unit (SOS-Rota RD03): `intensive_care` for `cardiac_arrest`. With none, severity decides alone."""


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
    """With none within the limit, a late unit goes, and a first responder."""
    keep_better_units: bool = False
    """A basic unit goes to what a person has judged to need no more."""
    reassess: bool = False
    """A graver triage or a new place adds the better unit."""
    divert: bool = False
    """A unit on its way to a lesser incident turns to one of high severity."""


class Dispatch(Section):
    mode: Literal["automatic", "recommend"] = "recommend"
    """See [from call to unit](dispatch.md#from-call-to-unit)."""
    provisional_severity: Severity = "medium"
    """A call's severity until triage."""
    severities: Severities = Severities()
    rules: Rules = Rules()
    """[Departures from SOS-Rota](choosing.md#departures-from-sos-rota). `init` writes them all as `true`."""
    late_unit_wait_s: Annotated[float, Field(ge=0, le=1e6)] = 60
    """From its opening until a lesser incident takes a late unit."""
    margin_minutes: Annotated[float, Field(ge=0.1, le=1e6)] = 3
    """What a diversion, or a second fit unit, must save."""
    incident_types: dict[Key, IncidentType] = _INCIDENT_TYPES
    """Yours are added to these, or replace them."""
    waiting_alarm_s: Positive = 120
    """How long an incident may wait for a unit before an alarm."""
    unassessed_alarm_s: Positive = 20
    """The same, for one that dispatch has not even looked at."""
    unanswered_alarm_s: Annotated[Positive | None, _OR_OFF] = 120
    """How long a unit may take to [answer its dispatch](dispatch.md#when-help-is-late). `off` for no alarm."""
    overdue_alarm_s: Annotated[Annotated[float, Field(ge=0, le=1e9)] | None, _OR_OFF] = 0
    """How long after its time a unit may arrive. `off` for no alarm."""
    vague_radius_m: Positive = 1000
    """A wider circle flags the dispatch."""

    @field_validator("incident_types")
    @classmethod
    def _add_to_the_defaults(cls, given: dict[str, IncidentType]) -> dict[str, IncidentType]:
        return _INCIDENT_TYPES | given
