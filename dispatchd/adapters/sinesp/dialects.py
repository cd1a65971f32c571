"""The shapes that one known consumer of the real feed expects, in place of the specification's."""

from dispatchd.adapters.sinesp.documents import Document

_LISTS_OF_STRINGS = {
    "listaDrogas": "nome",
    "listaArmasObjetos": "tipo",
    "listaComplementares": "uuid",
    "listaVinculados": "uuid",
}


def in_dialect(packet: Document, dialect: str) -> Document:
    if dialect != "flat" or "incidente" not in packet:
        return packet
    incident = dict(packet["incidente"])
    for name in _LISTS_OF_STRINGS.keys() & incident.keys():
        incident[name] = [item[_LISTS_OF_STRINGS[name]] for item in incident[name]]
    if dispatches := incident.get("listaDespachos"):
        incident["listaDespachos"] = [
            each | {"status": each["status"][-1], "equipe": each["equipe"][0]} for each in dispatches
        ]
    return packet | {"incidente": incident}
