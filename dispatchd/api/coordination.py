"""Call taking, and the work between operators, regions and agencies."""

from fastapi import APIRouter

from dispatchd.base.errors import Forbidden, Refused
from dispatchd.base.values import Id, Line, Value
from dispatchd.config.organisation import Agency, Organisation
from dispatchd.room.accounts import presence
from dispatchd.room.accounts.users import user_named
from dispatchd.room.control import Change
from dispatchd.room.dispatch import classifying
from dispatchd.room.incidents import operator_edits, relations, responsibility
from dispatchd.room.model.incident import Incident, Occurrence, Relation
from dispatchd.web.access import Operator, Reader
from dispatchd.web.gate import API_PREFIX

router = APIRouter(prefix=API_PREFIX, tags=["coordination"])


class Assignment(Value):
    user: Line | None = None
    """By default, oneself. Only a supervisor names another."""


class Transfer(Value):
    region: Line


class Principal(Value):
    incident_id: Id
    relation: Relation


@router.get("/organisation")
async def read_organisation(desk: Reader) -> Organisation:
    organisation = desk.room.config.organisation
    agencies = {code: Agency(id=organisation.agency_id(code)) for code in organisation.agencies}
    return organisation.model_copy(update={"agencies": agencies})


@router.post("/occurrences", status_code=201)
async def register_occurrence(new: classifying.NewOccurrence, desk: Operator) -> Occurrence:
    """A call that was no emergency, and opened no incident."""
    async with desk.change() as change:
        return await classifying.register_occurrence(change, new)


@router.post("/incidents/{incident_id}/classification")
async def classify(incident_id: Id, verdict: classifying.Classification, desk: Operator) -> Incident:
    """If the call was no emergency, the incident is cancelled and its units come free."""
    return await desk.operate(incident_id, lambda change: classifying.classify(change, incident_id, verdict))


@router.post("/incidents/{incident_id}/finish-editing")
async def finish_editing(incident_id: Id, desk: Operator) -> Incident:
    return await desk.operate(incident_id, lambda change: operator_edits.finish_editing(change, incident_id))


@router.put("/incidents/{incident_id}/operator")
async def assign_operator(incident_id: Id, assignment: Assignment, desk: Operator) -> Incident:
    async def assign(change: Change) -> None:
        change.attempt("incident.assign", f"incident {incident_id}")
        user = await user_named(change.connection, assignment.user or desk.user.name)
        if user.id != desk.user.id and not desk.user.may_act_as("supervisor"):
            raise Forbidden("only a supervisor gives an incident to someone else")
        if not await presence.is_present(change, user.id):
            raise Refused(f"{user.name} is not an operator who is logged in and at work")
        await responsibility.assign(change, incident_id, user.author)

    return await desk.operate(incident_id, assign)


@router.post("/incidents/{incident_id}/transfer")
async def transfer(incident_id: Id, to: Transfer, desk: Operator) -> Incident:
    return await desk.operate(incident_id, lambda change: responsibility.transfer(change, incident_id, to.region))


@router.post("/incidents/{incident_id}/support-requests", status_code=201)
async def request_support(incident_id: Id, request: responsibility.SupportRequest, desk: Operator) -> Incident:
    """The answer is the complementary incident that this opens."""
    return await desk.operate(None, lambda change: responsibility.request_support(change, incident_id, request))


@router.put("/incidents/{incident_id}/general-alert")
async def raise_general_alert(incident_id: Id, desk: Operator) -> Incident:
    """This also makes its severity high."""
    return await desk.operate(
        incident_id, lambda change: responsibility.set_general_alert(change, incident_id, raised=True)
    )


@router.delete("/incidents/{incident_id}/general-alert")
async def lift_general_alert(incident_id: Id, desk: Operator) -> Incident:
    return await desk.operate(
        incident_id, lambda change: responsibility.set_general_alert(change, incident_id, raised=False)
    )


@router.put("/incidents/{incident_id}/principal")
async def relate(incident_id: Id, principal: Principal, desk: Operator) -> Incident:
    """Make the incident complementary or linked to another."""
    return await desk.operate(
        incident_id, lambda change: relations.relate(change, incident_id, principal.incident_id, principal.relation)
    )


@router.delete("/incidents/{incident_id}/principal")
async def separate(incident_id: Id, desk: Operator) -> Incident:
    return await desk.operate(incident_id, lambda change: relations.separate(change, incident_id))


@router.put("/sessions/current/pause", status_code=204)
async def pause(desk: Reader) -> None:
    """An administrative pause. The operator's incidents are abandoned until they return."""
    async with desk.change() as change:
        await presence.set_paused(change, desk.user.id, paused=True)
        await change.audit("session.pause", f"user {desk.user.name}")


@router.delete("/sessions/current/pause", status_code=204)
async def resume(desk: Reader) -> None:
    async with desk.change() as change:
        await presence.set_paused(change, desk.user.id, paused=False)
        await change.audit("session.resume", f"user {desk.user.name}")
