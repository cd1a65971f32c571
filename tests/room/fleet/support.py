from dispatchd.room.fleet.availability import available_units
from tests.support import body

# The sample's unit that a call from Arroios gets, and its morning team.
ARROIOS_UNIT, ARROIOS_TEAM = "/units/3", "/teams/7"


async def add_unit(api, plate="ABC-1D23", **more):
    return body(await api.post("/units", json={"plate": plate, "type": "basic", "base": "Ajuda"} | more), 201)


async def hire(api, *roles):
    people = [{"name": f"A {role}", "role": role, "email": "a@example.org", "telephone": "1234"} for role in roles]
    return [body(await api.post("/professionals", json=person), 201)["id"] for person in people]


async def add_team(api, unit, roles=("driver", "nurse"), **more):
    new = {"name": "Alfa", "shift": "morning", "unit_id": unit["id"], "member_ids": await hire(api, *roles)}
    return body(await api.post("/teams", json=new | more), 201)


async def audited(api, subject, action=None):
    """Oldest first."""
    entries = body(await api.get("/audit", params={"subject": subject}))["items"]
    return [entry for entry in reversed(entries) if action in (None, entry["action"])]


async def last_change(api, subject, action):
    entry = (await audited(api, subject, action))[-1]
    return entry["before"], entry["after"]


async def available(room):
    async with room.view() as view:
        return {unit.call_sign: unit for unit in await available_units(view.connection, view.config, view.now)}


def refusal(response):
    return body(response, 409)["detail"]
