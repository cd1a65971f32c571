"""How UCRI2 peers' words become ours."""

from typing import Annotated, Any

from pydantic import StringConstraints, model_validator

from dispatchd.base.values import Line
from dispatchd.config.dispatch import Severity
from dispatchd.config.section import Key, Section


class Meaning(Section):
    """What a classification keyword stands for."""

    type: Key | None = None
    """One of `dispatch.incident_types`."""
    severity: Severity | None = None
    """Its severity."""

    @model_validator(mode="before")
    @classmethod
    def _may_be_a_type_alone(cls, value: Any) -> Any:
        return {"type": value} if isinstance(value, str) else value


class Mapping(Section):
    classifications: dict[Line, Meaning] = {}
    """What each [keyword](ucri2.md#fields) stands for."""
    country: Annotated[str, StringConstraints(pattern=r"^[A-Za-z]{2}$", to_upper=True)] | None = None
    """Ours, by ISO 3166-1, sent for places that name none."""

    def keyword_for(self, incident_type: str | None, severity: Severity) -> str | None:
        """The keyword that says the most of an incident, and nothing false."""
        for wanted in ((incident_type, severity), (incident_type, None), (None, severity)):
            for keyword, meaning in self.classifications.items():
                if any(wanted) and (meaning.type, meaning.severity) == wanted:
                    return keyword
        return None
