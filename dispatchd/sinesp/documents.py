"""An incident in SINESP-CAD's words (§3.1.3.2)."""

from typing import Any
from zoneinfo import ZoneInfo

from dispatchd.incidents.model import Dispatch, Event, HistoryEntry, Incident, Step
from dispatchd.sinesp.times import local_time, utc_instant, zone_code

Document = dict[str, Any]

_PRIORITIES = {"high": "AL", "medium": "ME", "low": "BA"}
_STATUSES = {"open": "ND", "dispatched": "DE", "in_service": "DE", "finished": "FI", "cancelled": "CA"}
_EVENTS = {
    Event.OPENED: ("INCIDENTE_REGISTRADO", "Incidente registrado"),
    Event.CALL_UPDATED: ("CHAMADA_ATUALIZADA", "Dados da chamada atualizados"),
    Event.CALL_DROPPED: ("QUEDA_LIGACAO", "Chamada encerrada sem atendimento"),
    Event.RELATED: ("INCIDENTE_ASSOCIADO", "Incidente associado a outro"),
    Event.WAITING: ("AGUARDANDO_DESPACHO", "Incidente aguardando despacho"),
    Event.TRIAGED: ("INCIDENTE_CLASSIFICADO", "Incidente classificado"),
    Event.CORRECTED: ("INCIDENTE_EDITADO", "Incidente editado"),
    Event.UNIT_DISPATCHED: ("EQUIPE_EMPENHADA", "Equipe empenhada"),
    Event.UNIT_PROGRESSED: ("STATUS_EQUIPE_ALTERADO", "Status da equipe alterado"),
    Event.UNIT_RELEASED: ("EQUIPE_LIBERADA", "Equipe liberada"),
    Event.FINISHED: ("INCIDENTE_FINALIZADO", "Incidente finalizado"),
    Event.CANCELLED: ("INCIDENTE_CANCELADO", "Incidente cancelado"),
}
_STATES = {
    "dispatched": "EA",
    "on_the_way": "ED",
    "on_scene": "LO",
    "to_intermediate": "DI",
    "at_intermediate": "CI",
    "finished": "FO",
}


def incident_document(incident: Incident, zone: ZoneInfo) -> Document:
    """All of the incident but its history, which goes with each event."""
    opened = local_time(incident.opened_at, zone)
    day, hour = local_time(incident.occurred_at, zone).split()
    location = incident.location
    return _without_nulls(
        uuid=str(incident.uuid),
        uuidIncidentePrincipal=incident.principal_uuid and str(incident.principal_uuid),
        protocolo=f"{''.join(filter(str.isdigit, opened))}{incident.id % 100_000:05}",
        dataRegistro=opened,
        fusoHorarioDataRegistro=zone_code(incident.opened_at, zone),
        dataOcorrencia=day,
        horaOcorrencia=hour,
        telefoneSolicitante=incident.caller.number,
        classificacao="QLO" if incident.dropped else "INC",
        latitude=location and location.latitude,
        longitude=location and location.longitude,
        bairro=incident.neighbourhood,
        prioridade=_PRIORITIES[incident.severity],
        status=_STATUSES[incident.status],
        listaDespachos=[_dispatch(dispatch, zone) for dispatch in incident.dispatches] or None,
        listaVinculados=[{"uuid": str(each.uuid)} for each in incident.dependants if each.relation == "linked"] or None,
        extensoes=_extensions(incident),
    )


def history_document(entry: HistoryEntry, zone: ZoneInfo) -> Document:
    code, description = _EVENTS[entry.event]
    return _without_nulls(
        dataHora=local_time(entry.at, zone),
        nomeResponsavel=entry.author and entry.author.name,
        idEvento=code,
        descEvento=description,
        extensoes={"dataHoraUtc": utc_instant(entry.at)},
    )


def _extensions(incident: Incident) -> Document:
    location = incident.location
    return _without_nulls(
        numeroIncidente=incident.id,
        dataRegistroUtc=utc_instant(incident.opened_at),
        dataOcorrenciaUtc=utc_instant(incident.occurred_at),
        tipoTelefone=incident.caller.number_kind,
        apresentacaoRestrita=incident.caller.presentation_restricted,
        fonteLocalizacao=location and location.source,
        rede=location and location.network,
        raioMetros=location and location.radius_m,
        raioMinimo=location and location.radius_is_minimum,
        problemaLocalizacao=incident.location_problem,
        motivoEspera=incident.waiting_reason and incident.waiting_reason.value,
        recomendacoes=[{"prefixo": unit.call_sign, "km": unit.km, "minutos": unit.minutes} for unit in incident.ranking]
        or None,
    )


def _dispatch(dispatch: Dispatch, zone: ZoneInfo) -> Document:
    when, code = local_time(dispatch.dispatched_at, zone), zone_code(dispatch.dispatched_at, zone)
    unit, route = dispatch.unit, dispatch.route
    team = {
        "nome": unit.team,
        "listaEquipamentos": [{"prefixo": unit.call_sign, "placa": unit.plate, "tipo": unit.type}],
        "listaPessoas": [{"nome": member.name, "funcao": member.role} for member in unit.crew],
    }
    return _without_nulls(
        dataHoraDespacho=when,
        fusoHorarioDespacho=code,
        nomeOperador=dispatch.author and dispatch.author.name,
        status=[_step(step, zone) for step in dispatch.steps],
        equipe=[team],
        extensoes=_without_nulls(
            dataHoraDespachoUtc=utc_instant(dispatch.dispatched_at),
            chegadaPrevistaUtc=dispatch.expected_at and utc_instant(dispatch.expected_at),
            rota=route and {"km": route.km, "minutos": route.minutes, "via": list(route.via)},
        ),
    )


def _step(step: Step, zone: ZoneInfo) -> Document:
    return _without_nulls(
        nome="FI" if step.by_closing else _STATES[step.state],
        dataHoraStatus=local_time(step.at, zone),
        fusoHorarioStatus=zone_code(step.at, zone),
        localIntermediario=step.place,
    )


def _without_nulls(**fields: Any) -> Document:
    return {name: value for name, value in fields.items() if value is not None}
