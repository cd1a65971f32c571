"""The core's words as SINESP's codes. The events' codes and texts are ours: §3.1.3.2.7 gives only one."""

from typing import Any

from dispatchd.room.model.incident import Event

Codes = dict[Any, Any]

PRIORITIES: Codes = {"high": "AL", "medium": "ME", "low": "BA"}
STATUSES: Codes = {"dispatched": "DE", "in_service": "DE", "finished": "FI", "cancelled": "CA"}
DISPATCH_STATES: Codes = {
    "dispatched": "EA",
    "on_the_way": "ED",
    "on_scene": "LO",
    "to_intermediate": "DI",
    "at_intermediate": "CI",
    "finished": "FO",
}
OUTCOMES: Codes = {
    "on_scene": "FLO",
    "police_station": "FDP",
    "health_unit": "FUS",
    "not_found": "NLO",
    "nothing_found": "NCL",
    "not_for_agency": "NCA",
    "no_resources": "NAI",
}
CLASSIFICATIONS: Codes = {"information": "INF", "silent": "MUD", "internal": "PUI", "hoax": "TRO"}
ROAD_TYPES: Codes = {"public_road": "VP", "state_highway": "RE", "federal_highway": "RF"}
DIRECTIONS: Codes = {"both": "A", "increasing": "C", "decreasing": "D", "unknown": "I"}
CARRIAGEWAYS: Codes = {"auxiliary": "A", "central": "C", "dual": "D", "side": "L", "single": "S"}
YES_NO: Codes = {True: "SIM", False: "NAO"}

EVENTS = {
    Event.OPENED: ("INCIDENTE_REGISTRADO", "Incidente registrado"),
    Event.CALL_UPDATED: ("CHAMADA_ATUALIZADA", "Dados da chamada atualizados"),
    Event.CALL_DROPPED: ("QUEDA_LIGACAO", "Chamada encerrada sem atendimento"),
    Event.LOCATED_AGAIN: ("LOCALIZACAO_RENOVADA", "Localização consultada novamente"),
    Event.POSITION_RECEIVED: ("POSICAO_RECEBIDA", "Nova posição do solicitante recebida"),
    Event.POSITION_ACCEPTED: ("POSICAO_ACEITA", "Posição aceita pelo operador"),
    Event.RELATED: ("INCIDENTE_ASSOCIADO", "Incidente associado a outro"),
    Event.WAITING: ("AGUARDANDO_DESPACHO", "Incidente aguardando despacho"),
    Event.TRIAGED: ("INCIDENTE_CLASSIFICADO", "Incidente classificado"),
    Event.CORRECTED: ("INCIDENTE_EDITADO", "Incidente editado"),
    Event.UNIT_DISPATCHED: ("EQUIPE_EMPENHADA", "Equipe empenhada"),
    Event.UNIT_PROGRESSED: ("STATUS_EQUIPE_ALTERADO", "Status da equipe alterado"),
    Event.UNIT_RELEASED: ("EQUIPE_LIBERADA", "Equipe liberada"),
    Event.UNIT_DIVERTED: ("EQUIPE_DESVIADA", "Equipe desviada para outro incidente"),
    Event.REASSESSED: ("INCIDENTE_REAVALIADO", "Necessidade de equipes reavaliada"),
    Event.EDITING_FINISHED: ("REGISTRO_FINALIZADO_OCORRENCIA", "Registro Finalizado"),
    Event.UNIT_RENAMED: ("EQUIPE_RENOMEADA", "Identificação da equipe alterada"),
    Event.ASSIGNED: ("OPERADOR_DESIGNADO", "Operador designado"),
    Event.ABANDONED: ("INCIDENTE_ABANDONADO", "Incidente abandonado pelo operador"),
    Event.RESUMED: ("INCIDENTE_REASSUMIDO", "Incidente reassumido pelo operador"),
    Event.TRANSFERRED: ("INCIDENTE_TRANSFERIDO", "Incidente transferido"),
    Event.SUPPORT_REQUESTED: ("APOIO_SOLICITADO", "Apoio solicitado"),
    Event.GENERAL_ALERT: ("ALERTA_GERAL", "Alerta geral alterado"),
    Event.CONSULTED: ("INCIDENTE_CONSULTADO", "Incidente consultado por sistema integrado"),
    Event.HANDOVER: ("REPASSE_ATUALIZADO", "Repasse entre centrais atualizado"),
    Event.CUSTODY_CHANGED: ("RESPONSABILIDADE_ALTERADA", "Central responsável alterada"),
    Event.REMARK: ("OBSERVACAO", "Observação trocada entre centrais"),
    Event.VOLUNTEER: ("VOLUNTARIO_ATUALIZADO", "Situação de voluntário atualizada"),
    Event.FINISHED: ("INCIDENTE_FINALIZADO", "Incidente finalizado"),
    Event.CANCELLED: ("INCIDENTE_CANCELADO", "Incidente cancelado"),
}
