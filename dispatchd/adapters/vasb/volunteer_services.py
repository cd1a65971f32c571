"""Services 1, 4, 5, 9, 11 and 12, and our own long poll."""

import asyncio
import contextlib
from datetime import timedelta
from typing import Annotated

import psycopg
from fastapi import APIRouter, Query, Request, Response

from dispatchd.adapters.vasb import alerts, volunteers
from dispatchd.adapters.vasb import volunteer_forms as forms
from dispatchd.adapters.vasb.alerting import review_alerts
from dispatchd.adapters.vasb.alerts import Alert, Findings, State
from dispatchd.adapters.vasb.people import Email, SecretId
from dispatchd.adapters.vasb.volunteers import Volunteer
from dispatchd.base.errors import Invalid
from dispatchd.base.times import local_time
from dispatchd.room.accounts.throttle import Throttle
from dispatchd.room.control import ControlRoom, View
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.routing.places import Point
from dispatchd.web.access import Room, client_address

router = APIRouter(tags=["volunteers"])

_ENQUIRIES = Throttle("volunteer enquiries from", 60, timedelta(minutes=5))
_REPORTS = Throttle("volunteer reports by", 300, timedelta(minutes=5))
_TRACKED: dict[int, State] = {1: "alerted", 2: "accepted", 3: "started", 4: "refused", 5: "withdrawn"}


@router.get("/Credenciamento/ConfirmarCadastro/{email}")
async def confirm_registration(email: Email, request: Request, room: Room) -> forms.Registration:
    """Service 1."""
    async with room.view() as view:
        await _ENQUIRIES.count(view, client_address(request))
        if await volunteers.find_volunteer(view.connection, email):
            return forms.Registration(codigo=1, descricao="Existente")
    return forms.Registration(codigo=0, descricao="Inexistente")


@router.post("/Credenciamento/AutenticarUsuarioCredenciado")
async def authenticate(login: forms.Login, request: Request, room: Room) -> forms.Identification:
    """Service 4."""
    return forms.Identification(idPes=await volunteers.log_in(room, login.email, login.senha, client_address(request)))


@router.get("/Credenciamento/VerificarCredenciamentoAtivo/{idPes}")
async def check_standing(idPes: SecretId, room: Room) -> forms.Standing:
    """Service 5."""
    async with room.view() as view:
        if (await volunteers.volunteer_of(view.connection, idPes)).suspended:
            return forms.Standing(status=0, descSolic="Credenciamento suspenso")
    return forms.Standing(status=1, descSolic="Credenciamento ativo")


@router.post("/CobomOnline/InformarDisponibilidade", response_class=Response)
async def report_availability(report: forms.Availability, room: Room) -> None:
    """Service 9. Becoming unavailable refuses an alert that has had no answer."""
    is_available, position = report.idSitVasb == 1, report.geoLocal or report.point
    async with room.view() as view:
        volunteer = await _in_good_standing(view, report.idPes)
        if is_available and not (position and any(position)):
            raise Invalid("geoLocal", "é obrigatório para ficar disponível")
        await volunteers.report_position(view, volunteer, position, available=is_available)
        pending = await alerts.active_alert(view.connection, volunteer.id)
    if pending and pending.state == "alerted" and not is_available:
        await _report(room, report.idPes, pending.incident_id, "refused")


@router.post("/CobomOnline/RastrearAtendimento", response_class=Response)
async def track(report: forms.Tracking, room: Room) -> None:
    """Service 11."""
    await _report(room, report.idPes, report.numOcr, _TRACKED[report.idSitVasb], report.point)


@router.post("/CobomOnline/IniciarFinalizarAtendimento", response_class=Response)
async def start_or_finish(report: forms.Attendance, room: Room) -> None:
    """Service 12."""
    is_finished, findings = report.idSitVasb == 2, None
    if is_finished and report.confirmaOcr is None:
        raise Invalid("confirmaOcr", "é obrigatório para finalizar")
    for field in ("numQtdVit", "numNecAp"):
        if report.confirmaOcr and getattr(report, field) is None:
            raise Invalid(field, "é obrigatório quando a ocorrência é confirmada")
    # On starting, an app sends a bit that it has not set as 0, which must not read as "no emergency here".
    if is_finished or report.confirmaOcr:
        findings = Findings(
            confirmed=bool(report.confirmaOcr),
            victims=report.numQtdVit,
            needs_support=report.numNecAp,
            note=report.nmTexDesc,
            photo=report.foto,
        )
    await _report(room, report.idPes, report.numOcr, "finished" if is_finished else "started", report.point, findings)


@router.get(
    "/CobomOnline/AguardarAcionamento/{idPes}",
    response_model=forms.AlertNews,
    response_model_exclude_none=True,
    responses={204: {"description": "No news; ask again"}},
)
async def wait_for_alert(
    idPes: SecretId,
    request: Request,
    room: Room,
    versao: Annotated[int, Query(ge=0, lt=2**53, description="Of the last answer; 0 at first")] = 0,
    espera: Annotated[float, Query(ge=0, le=55, description="How many seconds to wait")] = 25,
) -> forms.AlertNews | Response:
    """dispatchd's own, and not in the specification: a long poll for alerts, and for their ending."""
    async with room.view() as view:
        volunteer = await _in_good_standing(view, idPes)
    with request.app.state.polls.waiting(volunteer.id) as woken:
        if not (news := await _news(room, volunteer, versao)):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(woken.wait(), espera)
            news = await _news(room, volunteer, versao)
    return news or Response(status_code=204)


async def _in_good_standing(view: View, secret_id: int) -> Volunteer:
    volunteer = await volunteers.volunteer_of(view.connection, secret_id)
    if volunteer.suspended:
        raise Invalid("idPes", "credenciamento suspenso")
    await _REPORTS.count(view, str(volunteer.id))
    return volunteer


async def _report(
    room: ControlRoom,
    secret_id: int,
    incident_id: int,
    state: State,
    at: Point | None = None,
    findings: Findings | None = None,
) -> None:
    async with room.view() as view:
        volunteer = await _in_good_standing(view, secret_id)
    async with room.change() as change:
        await alerts.take_report(change, volunteer.id, incident_id, state, findings)
        if at and volunteer.available:
            await volunteers.report_position(change, volunteer, at, available=True)
    if change.entries:
        with contextlib.suppress(psycopg.Error):  # The report is stored, and the daemon's job does the same.
            await review_alerts(room)


async def _news(room: ControlRoom, volunteer: Volunteer, revision: int) -> forms.AlertNews | None:
    async with room.view() as view:
        if revision:
            alert = await alerts.alert_after(view.connection, volunteer.id, revision)
        else:
            alert = await alerts.active_alert(view.connection, volunteer.id)
        return await _as_news(view, alert) if alert else None


async def _as_news(view: View, alert: Alert) -> forms.AlertNews:
    incident = await get_incident(view.connection, alert.incident_id)
    news = forms.AlertNews(
        versao=alert.revision,
        numOcr=incident.id,
        datOcr=local_time(incident.opened_at, view.config.time_zone).replace(" ", "T"),
        ativo=alert.state in alerts.ACTIVE,
        situacao=alerts.WORDS[alert.state],
    )
    if news.ativo:
        kind, address = view.config.dispatch.incident_types.get(incident.type or ""), incident.address
        news.natureza, news.bairro = kind.label if kind else None, incident.neighbourhood
        (news.ltd, news.lng), news.distanciaMetros = alert.destination, alert.distance_m
        news.logradouro, news.num, news.complemento = address.street, address.number, address.complement
    return news
