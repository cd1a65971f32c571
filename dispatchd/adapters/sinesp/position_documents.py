"""What an incident has from a car, a handset or a reference, for `extensoes`."""

from typing import Any

from dispatchd.adapters.sinesp import packets
from dispatchd.base.times import utc_instant
from dispatchd.room.model.incident import Incident
from dispatchd.room.model.positions import KnownPosition, Vehicle


def other_sources(incident: Incident) -> dict[str, Any]:
    chosen = [each for each in incident.positions if each.standing == "chosen" and each.location == incident.location]
    return {
        "uriLocalizacao": incident.location_uri,
        "andarEstimado": chosen[0].floor if chosen else None,
        "posicaoEmDuvida": next(filter(None, map(_in_doubt, reversed(incident.positions))), None),
        "ecall": _ecall(incident.vehicle) if incident.vehicle else None,
    }


def _in_doubt(position: KnownPosition) -> packets.PosicaoEmDuvida | None:
    if position.standing not in ("disputed", "unconfirmed"):
        return None
    location = position.location
    return packets.PosicaoEmDuvida(
        numero=position.number,
        situacao=position.standing,
        fonte=location.source,
        latitude=location.latitude,
        longitude=location.longitude,
        raioMetros=location.radius_m,
    )


def _ecall(vehicle: Vehicle) -> packets.Ecall:
    return packets.Ecall(
        vin=vehicle.vin,
        categoria=vehicle.type,
        combustiveis=list(vehicle.fuels) or None,
        ocupantes=vehicle.occupants,
        rumoGraus=vehicle.heading_deg,
        automatico=vehicle.is_automatic,
        teste=vehicle.is_test,
        posicaoConfiavel=vehicle.is_position_trusted,
        dataHoraUtc=utc_instant(vehicle.happened_at) if vehicle.happened_at else None,
    )
