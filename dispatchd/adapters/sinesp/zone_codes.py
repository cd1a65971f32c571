"""SINESP's times are local, with a code for the zone (§3.1.3.2.1)."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

_BRAZIL = {"Araguaina", "Bahia", "Belem", "Boa_Vista", "Campo_Grande", "Cuiaba", "Eirunepe", "Fortaleza", "Maceio"}
_BRAZIL |= {"Manaus", "Noronha", "Porto_Acre", "Porto_Velho", "Recife", "Rio_Branco", "Santarem", "Sao_Paulo"}
# Consumers read a code as a fixed offset, so it is chosen by the offset in force, and not by the zone's name.
_STANDARD_CODES = {-5: "ACT", -4: "AMT", -3: "BRT", -2: "FNT"}
_SUMMER_CODES = {-4: "AMT", -3: "AMST", -2: "BRST"}


def is_brazilian(zone: ZoneInfo) -> bool:
    area, _, city = zone.key.partition("/")
    return area == "Brazil" or (area == "America" and city in _BRAZIL)


def zone_code(moment: datetime, zone: ZoneInfo) -> str:
    if not is_brazilian(zone):
        return zone.key
    local = moment.astimezone(zone)
    hours = (local.utcoffset() or timedelta()) // timedelta(hours=1)
    return (_SUMMER_CODES if local.dst() else _STANDARD_CODES).get(hours, zone.key)
