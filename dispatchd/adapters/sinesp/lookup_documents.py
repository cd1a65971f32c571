"""What a look-up returns (§2.1.2.1): a packet's incident, with the fields that packets lack and all its history."""

from dispatchd.adapters.sinesp import codes
from dispatchd.adapters.sinesp.documents import Document, history_document, incident_document
from dispatchd.config import Config
from dispatchd.room.model.incident import HistoryEntry, Incident


def lookup_document(incident: Incident, history: list[HistoryEntry], config: Config) -> Document:
    document = incident_document(incident, config)
    _add(
        document,
        solicitanteEnvolvido=codes.YES_NO.get(incident.caller.is_involved),
        municipio=incident.address.locality,
        uf=incident.address.state,
        listaHistoricos=[history_document(entry, config.time_zone) for entry in history],
    )
    for shown, person in zip(document.get("listaEnvolvidos", ()), incident.details.people, strict=True):
        _add(shown, idade=person.age)
    # The fleet is the whole site's, so its agency is known only where there is one.
    agency = document["siglaAgencia"] if len(config.organisation.agencies) == 1 else None
    for shown, dispatch in zip(document.get("listaDespachos", ()), incident.dispatches, strict=True):
        [team] = shown["equipe"]
        for equipment in team["listaEquipamentos"]:
            _add(equipment, siglaAgencia=agency)
        for member, crew in zip(team["listaPessoas"], dispatch.unit.crew, strict=True):
            _add(member, siglaAgencia=agency, telefone=crew.telephone)
    return document


def _add(document: Document, **fields: object) -> None:
    document.update({key: value for key, value in fields.items() if value is not None})
