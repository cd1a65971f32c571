"""Packets are stored as the specification has them. `flat` is what one known consumer of the real feed expects."""

import json
import re
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

from pydantic_core import to_json

from dispatchd.adapters.sinesp.differences import alteration
from dispatchd.adapters.sinesp.documents import Document
from dispatchd.adapters.sinesp.zone_codes import is_brazilian

_LISTS_OF_STRINGS = {
    "listaDrogas": "nome",
    "listaArmasObjetos": "tipo",
    "listaComplementares": "uuid",
    "listaVinculados": "uuid",
}
# Release 0.1.0 stored a flat consumer's packets flat. Quotes in people's text are escaped, so they cannot match.
_STORED_FLAT = re.compile(rf'"equipe":\{{|"(?:{"|".join(_LISTS_OF_STRINGS)})":\["')
_BRT = timezone(timedelta(hours=-3))
# Each local time, and the key under `extensoes` that has it in UTC.
_TIMES = {
    "dataRegistro": "dataRegistroUtc",
    "dataClassificacaoAlertaGeral": "dataAlertaGeralUtc",
    "dataFinalizacao": "dataFinalizacaoUtc",
    "dataOcorrencia": "dataOcorrenciaUtc",
    "horaOcorrencia": "dataOcorrenciaUtc",
    "dataHoraDespacho": "dataHoraDespachoUtc",
    "dataHoraStatus": "dataHoraUtc",
    "dataHora": "dataHoraUtc",
}
_FORMATS = {"dataOcorrencia": "%Y-%m-%d", "horaOcorrencia": "%H:%M:%S"}
_WHOLE = "%Y-%m-%d %H:%M:%S"
_HOLDING_TIMES = ("incidente", "ocorrencia", "listaDespachos", "status", "listaHistoricos")


def render(zone: ZoneInfo, body: str, dialect: str) -> str:
    """`zone` is the site's."""
    if dialect != "flat" and not _STORED_FLAT.search(body) and '"camposRemovidos":' not in body:
        return body
    packet = as_specified(body)
    if dialect == "flat":
        if not is_brazilian(zone):
            _move_to_brasilia(packet, zone)
        _flatten(packet.get("incidente", {}))
    return to_json(packet).decode()


def as_specified(body: str) -> Document:
    packet: Document = json.loads(body)
    if _STORED_FLAT.search(body):
        incident = packet["incidente"]
        for name in _LISTS_OF_STRINGS.keys() & incident.keys():
            incident[name] = [{_LISTS_OF_STRINGS[name]: item} for item in incident[name]]
        for dispatch in incident.get("listaDespachos", ()):
            dispatch |= {"status": [dispatch["status"]], "equipe": [dispatch["equipe"]]}
    if cleared := packet.get("extensoes", {}).get("camposRemovidos"):  # Release 0.1.0 only named an emptied list.
        packet |= alteration(packet["incidente"], cleared)
    return packet


def _flatten(incident: Document) -> None:
    for name in _LISTS_OF_STRINGS.keys() & incident.keys():
        incident[name] = [item[_LISTS_OF_STRINGS[name]] for item in incident[name]]
    for dispatch in incident.get("listaDespachos", ()):
        dispatch |= {"status": dispatch["status"][-1], "equipe": dispatch["equipe"][0]}


def _move_to_brasilia(part: Document, zone: ZoneInfo) -> None:
    """That consumer knows only the specification's zones, and reads BRT as a fixed offset."""
    for name, value in part.items():
        if name.startswith("fusoHorario"):
            part[name] = "BRT"
        elif name in _TIMES and (moment := _instant(part, name, zone)):
            part[name] = moment.astimezone(_BRT).strftime(_FORMATS.get(name, _WHOLE))
        elif name in _HOLDING_TIMES and not isinstance(value, str):
            for inner in value if isinstance(value, list) else [value]:
                _move_to_brasilia(inner, zone)


def _instant(part: Document, name: str, zone: ZoneInfo) -> datetime | None:
    """UTC is surer, since a local time comes twice when the clocks go back."""
    if utc := part.get("extensoes", {}).get(_TIMES[name]):
        return datetime.fromisoformat(utc)
    return None if name in _FORMATS else datetime.fromisoformat(part[name]).replace(tzinfo=zone)
