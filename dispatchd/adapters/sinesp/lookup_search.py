"""Finding what a look-up asks for, among what its caller may see (§2.1.2, §2.2.2)."""

from collections.abc import Callable
from dataclasses import dataclass

from dispatchd.adapters.sinesp.documents import Document
from dispatchd.adapters.sinesp.lookup_documents import lookup_document
from dispatchd.room.control import View
from dispatchd.room.incidents.owners import KnownOwner, owner_of
from dispatchd.room.incidents.queries import get_incident, history_of
from dispatchd.room.model.incident import Incident

_WITH_PROTOCOL = "SELECT id FROM incidents WHERE protocol = %s ORDER BY id"


@dataclass(frozen=True)
class Search:
    view: View
    covers: Callable[[KnownOwner], bool]
    """Whether the caller is registered for it."""

    async def principal(self, protocol: str, agency: str) -> Incident | None:
        """That of the incident named, or the incident itself if the caller may not see its principal."""
        organisation = self.view.config.organisation
        for (incident_id,) in await (await self.view.connection.execute(_WITH_PROTOCOL, [protocol])).fetchall():
            if incident := await self._visible(incident_id):
                owner = owner_of(organisation, incident)
                if agency == owner.agency or agency.lower() == str(owner.agency_id):
                    return await self._visible(incident.principal_id) or incident
        return None

    async def dependants(self, incident: Incident) -> list[Incident]:
        return [found for each in incident.dependants if (found := await self._visible(each.id))]

    async def document(self, incident: Incident) -> Document:
        """It does not even refer to an incident that the caller may not see."""
        seen = {each.id for each in await self.dependants(incident)}
        references = {
            "dependants": tuple(each for each in incident.dependants if each.id in seen),
            "principal_uuid": incident.principal_uuid if await self._visible(incident.principal_id) else None,
        }
        history = await history_of(self.view.connection, incident.id)
        return lookup_document(incident.model_copy(update=references), history, self.view.config)

    async def _visible(self, incident_id: int | None) -> Incident | None:
        if incident_id is None:
            return None
        incident = await get_incident(self.view.connection, incident_id)
        was_no_emergency = incident.closing and incident.closing.classification
        if was_no_emergency or incident.custody == "offered":
            return None
        return incident if self.covers(owner_of(self.view.config.organisation, incident)) else None
