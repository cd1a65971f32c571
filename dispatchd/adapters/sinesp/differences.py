"""What one consumer is told of an incident (§3.1.3.3), given how it was last published and how it is now."""

from collections.abc import Callable, Iterable

from dispatchd.adapters.sinesp.documents import Document
from dispatchd.adapters.sinesp.packets import Incidente

RELATIVES = "_relatives"
"""Kept with a published document, and never sent: the centre of each relative that was an emergency, by its uuid."""

_STATE_FIELDS = Incidente.model_fields.keys() - {"listaHistoricos"}


def as_seen_by(takes: Callable[[str], bool], document: Document) -> Document:
    """Like a look-up, it does not refer to an incident that the consumer may not see."""
    if (relatives := document.get(RELATIVES)) is None:
        return document
    seen = {uuid for uuid, centre in relatives.items() if takes(centre)}
    shown = {name: value for name, value in document.items() if name != RELATIVES}
    for name in ("listaComplementares", "listaVinculados"):
        shown[name] = [each for each in shown.get(name, ()) if each["uuid"] in seen] or None
    if shown.get("uuidIncidentePrincipal") not in seen:
        shown["uuidIncidentePrincipal"] = None
    return {name: value for name, value in shown.items() if value is not None}


def difference(before: Document, after: Document, history: Document) -> Document | None:
    changed = {name: value for name, value in after.items() if before.get(name) != value}
    if not (changed or history or before.keys() - after.keys()):
        return None
    return alteration({"uuid": after["uuid"]} | changed | history, before.keys() - after.keys())


def whole(document: Document, *, is_known: bool) -> Document:
    if is_known:
        return alteration(document, _STATE_FIELDS - document.keys())
    return {"tipoPacote": "INCIDENTE", "incidente": document}


def alteration(fields: Document, cleared: Iterable[str]) -> Document:
    """Nulls are never sent. An empty list and a false flag can be, but a single value can only be named."""
    names = sorted(cleared)
    emptied: Document = {name: [] for name in names if name.startswith("lista")}
    emptied |= {"abandonado": False} if "abandonado" in names else {}
    packet: Document = {"tipoPacote": "ALTERACAO", "incidente": fields | emptied}
    return packet | {"extensoes": {"camposRemovidos": names}} if names else packet
