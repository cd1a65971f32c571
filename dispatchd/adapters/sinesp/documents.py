"""The core's values in SINESP-CAD's words (§3.1.3)."""

from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from dispatchd.adapters.sinesp import codes, packets
from dispatchd.adapters.sinesp.position_documents import other_sources
from dispatchd.adapters.sinesp.zone_codes import zone_code
from dispatchd.base.times import local_time, utc_instant
from dispatchd.config import Config
from dispatchd.room.incidents.owners import owner_of
from dispatchd.room.model.crewed_unit import CrewedUnit
from dispatchd.room.model.details import Address, InvolvedVehicle, Person
from dispatchd.room.model.incident import Author, Closing, Dispatch, Event, HistoryEntry, Incident, Occurrence, Step

Document = dict[str, Any]


def incident_document(incident: Incident, config: Config) -> Document:
    """All of the incident but its history, which goes with each event."""
    zone, organisation, details = config.time_zone, config.organisation, incident.details
    day, hour = local_time(incident.occurred_at, zone).split()
    location, closing, alert = incident.location, incident.closing or Closing(), incident.general_alert_at
    kind = config.dispatch.incident_types.get(incident.type or "")
    main_nature = kind.label if kind else incident.type
    return packets.Incidente(
        uuid=str(incident.uuid),
        uuidIncidentePrincipal=str(incident.principal_uuid) if incident.principal_uuid else None,
        cpfOperador=_cpf(incident.operator),
        nomeOperador=_name(incident.operator),
        siglaRCAP=organisation.capture_region,
        protocolo=incident.protocol,
        dataRegistro=local_time(incident.opened_at, zone),
        fusoHorarioDataRegistro=zone_code(incident.opened_at, zone),
        dataClassificacaoAlertaGeral=local_time(alert, zone) if alert else None,
        dataOcorrencia=day,
        horaOcorrencia=hour,
        siglaAgencia=owner_of(organisation, incident).agency,
        siglaRA=incident.region,
        nomeSolicitante=incident.caller.name,
        telefoneSolicitante=incident.caller.number,
        classificacao="QLO" if incident.dropped else "INC",
        narrativa=incident.narrative,
        listaNaturezas=list(dict.fromkeys(filter(None, [main_nature, *details.natures]))) or None,
        listaVeiculos=list(map(_vehicle, details.vehicles)) or None,
        listaEnvolvidos=list(map(_person, details.people)) or None,
        listaDrogas=[packets.Droga(nome=name) for name in details.drugs] or None,
        listaArmasObjetos=[packets.ArmaObjeto(tipo=name) for name in details.weapons] or None,
        latitude=location.latitude if location else None,
        longitude=location.longitude if location else None,
        bairro=incident.neighbourhood,
        **_address(incident.address) | {"pontoReferencia": incident.address.reference or _landmark(incident)},
        prioridade="AV" if alert else codes.PRIORITIES[incident.severity],
        nomeAtendente=_name(incident.call_taker),
        status=codes.STATUSES.get(incident.status) or _why_not_dispatched(incident),
        listaDespachos=[_dispatch(dispatch, zone) for dispatch in incident.dispatches] or None,
        atividades=details.activities,
        dataFinalizacao=local_time(incident.closed_at, zone) if incident.closed_at else None,
        cpfUsuarioFinalizacao=_cpf(closing.author),
        nomeUsuarioFinalizacao=_name(closing.author),
        motivoFinalizacao=codes.OUTCOMES.get(closing.outcome),
        listaComplementares=_dependants(incident, "complementary"),
        listaVinculados=_dependants(incident, "linked"),
        abandonado=incident.abandoned,
        extensoes=_extensions(incident, config),
    ).document()


def occurrence_document(occurrence: Occurrence, config: Config) -> Document:
    at, zone = occurrence.registered_at, config.time_zone
    return packets.Ocorrencia(
        uuid=str(occurrence.uuid),
        siglaRCAP=config.organisation.capture_region,
        protocolo=occurrence.protocol,
        dataRegistro=local_time(at, zone),
        fusoHorarioDataRegistro=zone_code(at, zone),
        nomeSolicitante=occurrence.caller.name,
        telefoneSolicitante=occurrence.caller.number,
        classificacao=codes.CLASSIFICATIONS[occurrence.classification],
        nomeAtendente=_name(occurrence.author),
        narrativa=occurrence.narrative,
        listaHistoricos=[_history(Event.EDITING_FINISHED, at, occurrence.author, zone, None)],
        extensoes=packets.ExtensoesOcorrencia(
            siglaRA=occurrence.region,
            siglaAgencia=occurrence.owner.agency,
            siglaCCO=occurrence.owner.centre,
            dataRegistroUtc=utc_instant(at),
        ),
    ).document()


def history_document(entry: HistoryEntry, zone: ZoneInfo) -> Document:
    """An entry's `facts`, if it has them, are meant for consumers; its other values are not."""
    return _history(entry.event, entry.at, entry.author, zone, (entry.after or {}).get("facts")).document()


def _history(
    event: Event, at: datetime, author: Author | None, zone: ZoneInfo, facts: Document | None
) -> packets.Historico:
    code, description = codes.EVENTS[event]
    known = {name: value for name, value in (facts or {}).items() if value is not None}
    return packets.Historico(
        dataHora=local_time(at, zone),
        cpfResponsavel=_cpf(author),
        nomeResponsavel=_name(author),
        idEvento=code,
        descEvento=description,
        extensoes=packets.ExtensoesHistorico(dataHoraUtc=utc_instant(at), dados=known or None),
    )


def _why_not_dispatched(incident: Incident) -> Any:
    if incident.region is None:
        return "RI" if incident.place is None else "SR"
    return "SO" if incident.abandoned else "ND"


def _name(author: Author | None) -> str | None:
    return (author.full_name or author.name) if author else None


def _cpf(author: Author | None) -> str | None:
    return author.cpf if author else None


def _dependants(incident: Incident, relation: str) -> list[packets.Referencia] | None:
    return [
        packets.Referencia(uuid=str(each.uuid)) for each in incident.dependants if each.relation == relation
    ] or None


def _address(address: Address) -> Document:
    return {
        "logradouro": address.street,
        "numero": address.number,
        "complemento": address.complement,
        "pontoReferencia": address.reference,
        "rodovia": address.highway,
        "km": address.km,
        "sentidoVia": codes.DIRECTIONS.get(address.direction),
        "pistaRodovia": codes.CARRIAGEWAYS.get(address.carriageway),
        "trecho": address.stretch,
        "codIBGEMunicipio": address.municipality_code,
        "tipoVia": codes.ROAD_TYPES.get(address.road_type),
        "tipoLocal": address.place_type,
    }


def _landmark(incident: Incident) -> str | None:
    """For consumers that read no `extensoes`, and would otherwise give a crew bare coordinates."""
    if not (near := incident.derived_address):
        return None
    words = ", ".join(filter(None, [near.street, near.number, near.cross_street and f"junto a {near.cross_street}"]))
    return f"Perto de {words} (derivado do mapa)"


def _derived(incident: Incident) -> packets.EnderecoDerivado | None:
    if not (near := incident.derived_address):
        return None
    return packets.EnderecoDerivado(
        logradouro=near.street, numero=near.number, transversal=near.cross_street, distanciaMetros=near.distance_m
    )


def _rest_of_address(address: Address) -> Document:
    return {
        "municipio": address.locality,
        "uf": address.state,
        "codigoPostal": address.postal_code,
        "distrito": address.district,
        "pais": address.country,
        "andar": address.floor,
        "sala": address.room,
    }


def _vehicle(vehicle: InvolvedVehicle) -> packets.Veiculo:
    return packets.Veiculo(
        placa=vehicle.plate,
        marca=vehicle.make,
        modelo=vehicle.model,
        cor=vehicle.colour,
        restricao=vehicle.restriction,
        tipoVeiculo=vehicle.type,
        evadiu=codes.YES_NO.get(vehicle.fled),
        condicaoDeslocamento=codes.YES_NO.get(vehicle.drivable),
        caracteristicas=vehicle.features,
        rouboFurto=codes.YES_NO.get(vehicle.stolen),
    )


def _person(person: Person) -> packets.Envolvido:
    address = _address(person.address) | _rest_of_address(person.address) if person.address else {}
    more = packets.ExtensoesEnvolvido(
        nomeProprio=person.given_name,
        sobrenome=person.family_name,
        idade=person.age,
        telefone=person.phone,
        email=person.email,
        nacionalidade=person.nationality,
        endereco={key: value for key, value in address.items() if value is not None} or None,
        observacoes=person.notes,
    )
    return packets.Envolvido(
        nome=person.name or " ".join(filter(None, [person.given_name, person.family_name])) or None,
        sexo=person.sex,
        racaCor=person.race,
        dataNascimento=person.birth_date.isoformat() if person.birth_date else None,
        nomeMae=person.mother_name,
        envolvimento=person.involvement,
        tipoDocumento=person.document_type,
        numeroDocumento=person.document_number,
        numeroMandado=person.warrant_number,
        siglaOrgao=person.warrant_issuer,
        extensoes=more if more.document() else None,
    )


def _extensions(incident: Incident, config: Config) -> packets.ExtensoesIncidente:
    owner = owner_of(config.organisation, incident)
    ranking = [
        packets.Recomendacao(
            prefixo=unit.call_sign,
            km=unit.km,
            minutos=unit.minutes,
            idUnidade=unit.unit_id,
            tipoAdequado=unit.type_matches,
            dentroDoLimite=unit.within_limit,
        )
        for unit in incident.ranking
    ]
    return packets.ExtensoesIncidente(
        numeroIncidente=incident.id,
        origem=incident.source,
        siglaCCO=owner.centre,
        idAgencia=str(owner.agency_id),
        dataRegistroUtc=utc_instant(incident.opened_at),
        dataOcorrenciaUtc=utc_instant(incident.occurred_at),
        dataFinalizacaoUtc=utc_instant(incident.closed_at) if incident.closed_at else None,
        dataAlertaGeralUtc=utc_instant(incident.general_alert_at) if incident.general_alert_at else None,
        tipoTelefone=incident.caller.number_kind,
        apresentacaoRestrita=incident.caller.presentation_restricted,
        **_origin_of_place(incident),
        problemaLocalizacao=incident.location_problem,
        **other_sources(incident),
        fonteEndereco=incident.address.source,
        **_rest_of_address(incident.address),
        enderecoDerivado=_derived(incident),
        solicitanteEnvolvido=codes.YES_NO.get(incident.caller.is_involved),
        tipoIncidente=incident.type,
        gravidade=codes.PRIORITIES[incident.severity],
        motivoEspera=incident.waiting_reason.value if incident.waiting_reason else None,
        recomendacoes=ranking or None,
        emEdicao=incident.editing or None,
        justificativaFinalizacao=incident.closing.reason if incident.closing else None,
    )


def _origin_of_place(incident: Incident) -> Document:
    line, location = incident.fixed_line, incident.location
    of_line = {"tipoServico": line.service_type, "numeroEmQuarentena": line.quarantined} if line else {}
    if line and (incident.place is None or incident.is_placed_by_register):
        return {
            "fonteLocalizacao": "bd112l",
            "rede": line.operator,
            "localizacaoAproximada": line.approximate,
        } | of_line
    if not location:
        return of_line
    circle = {"raioMetros": location.radius_m, "raioMinimo": location.radius_is_minimum}
    return {"fonteLocalizacao": location.source, "rede": location.network} | circle | of_line


def _dispatch(dispatch: Dispatch, zone: ZoneInfo) -> packets.Despacho:
    route, expected_at = dispatch.route, dispatch.expected_at
    return packets.Despacho(
        dataHoraDespacho=local_time(dispatch.dispatched_at, zone),
        fusoHorarioDespacho=zone_code(dispatch.dispatched_at, zone),
        nomeOperador=_name(dispatch.author),
        cpfOperador=_cpf(dispatch.author),
        status=[_step(step, zone) for step in dispatch.steps],
        equipe=[_team(dispatch.unit)],
        extensoes=packets.ExtensoesDespacho(
            dataHoraDespachoUtc=utc_instant(dispatch.dispatched_at),
            idUnidade=dispatch.unit.id,
            chegadaPrevistaUtc=utc_instant(expected_at) if expected_at else None,
            rota=packets.Rota(
                km=route.km, minutos=route.minutes, minutosPiorCaso=route.worst_minutes, via=list(route.via)
            )
            if route
            else None,
            posicaoImprecisa=dispatch.vague_position,
            justificativa=dispatch.override_reason,
            regra=dispatch.decision.rule if dispatch.decision else None,
            motivoEscolha=dispatch.decision.reason if dispatch.decision else None,
            desviadaDoIncidente=dispatch.diverted_from,
            desviadaParaIncidente=dispatch.diverted_to,
        ),
    )


def _step(step: Step, zone: ZoneInfo) -> packets.Status:
    return packets.Status(
        nome="FI" if step.by_closing else codes.DISPATCH_STATES[step.state],
        dataHoraStatus=local_time(step.at, zone),
        fusoHorarioStatus=zone_code(step.at, zone),
        localIntermediario=step.place,
        extensoes=packets.ExtensoesHistorico(dataHoraUtc=utc_instant(step.at)),
    )


def _team(unit: CrewedUnit) -> packets.Equipe:
    vehicle = packets.Equipamento(
        prefixo=unit.call_sign,
        placa=unit.plate,
        tipo=unit.type,
        marca=unit.make,
        modelo=unit.model,
        permiteRegistrarKm=unit.odometer_km is not None,
        km=unit.odometer_km,
    )
    crew = [
        packets.Pessoa(
            cpf=one.cpf,
            nome=one.name,
            funcao=one.role,
            matricula=one.registration,
            extensoes=packets.ExtensoesPessoa(telefone=one.telephone) if one.telephone else None,
        )
        for one in unit.crew
    ]
    return packets.Equipe(nome=unit.team, telefone=unit.team_telephone, listaEquipamentos=[vehicle], listaPessoas=crew)
