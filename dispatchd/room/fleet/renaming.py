"""What is in hand follows a unit's new names, since the old ones may now be another's. The past keeps its own."""

from collections.abc import Mapping

from dispatchd.base.store.rows import insert
from dispatchd.room.alarms.board import active_alarms, clear_alarm, raise_alarm
from dispatchd.room.control import Change
from dispatchd.room.fleet.register import Record, Register, UnitRecord
from dispatchd.room.model.incident import Event, HistoryEntry

_RENAME_IN_SERVICE = """
UPDATE dispatches SET unit = dispatches.unit || names FROM (
    SELECT dispatches.id, unit AS was,
        jsonb_build_object('call_sign', call_sign, 'plate', plate, 'team', coalesce(name, unit->>'team')) AS names
    FROM dispatches JOIN units ON units.id = unit_id LEFT JOIN teams ON teams.id = (unit->>'team_id')::bigint
    WHERE ended_at IS NULL
) AS present WHERE present.id = dispatches.id AND NOT was @> names
RETURNING incident_id, was, names
"""
# There may be thousands. Dispatch ranks and publishes them afresh, a few at a time.
_WITHDRAW_RANKINGS = """
UPDATE incidents SET ranking = '[]', advice = advice || '{"offers": [], "passed_over": []}', assessed = false
WHERE closed_at IS NULL AND (ranking <> '[]' OR advice IS NOT NULL) AND (
    jsonb_path_query_array(jsonb_build_array(ranking, advice), 'strict $.**.call_sign', silent => true) ?| %(names)s
    OR EXISTS (SELECT FROM unnest(%(names)s::text[]) AS name WHERE strpos(advice->>'reason', name) > 0)
)
"""
_ADD_TO_ALARM = """
UPDATE alarms SET text = text || %s WHERE kind = 'place_changed' AND subject = %s AND cleared_at IS NULL
"""
_BASE_ALARM = "base_outside_network"


async def follow_new_names(change: Change, before: Register, after: Register) -> None:
    """The fleet must have been stored."""
    renamed = [before.units[each].call_sign for each in _differing(before.units, after.units, "call_sign")]
    renamed_teams = _differing(before.teams, after.teams, "name")
    if renamed or renamed_teams or _differing(before.units, after.units, "plate"):
        await _rename_in_service(change)
    if renamed:
        await change.connection.execute(_WITHDRAW_RANKINGS, {"names": renamed})
    if renamed or _differing(before.units, after.units, "base"):
        await _follow_base_alarms(change, before.units, after.units)


def _differing(before: Mapping[int, Record], after: Mapping[int, Record], field: str) -> list[int]:
    """Their ids. Those that are gone count too."""
    return [old.id for old in before.values() if getattr(after.get(old.id), field, None) != getattr(old, field)]


async def _rename_in_service(change: Change) -> None:
    for incident_id, was, names in await (await change.connection.execute(_RENAME_IN_SERVICE)).fetchall():
        old, new = was["call_sign"], names["call_sign"]
        facts = {f"former_{key}": was[key] for key in names if was[key] != names[key]}
        entry = HistoryEntry(
            incident_id=incident_id,
            at=change.now,
            event=Event.UNIT_RENAMED,
            author=change.author,
            before={"unit": old},
            after={"unit": new, "facts": facts},
        )
        await insert(change.connection, "history", dict(entry))
        change.entries.append(entry)
        if old != new:
            await change.connection.execute(_ADD_TO_ALARM, [f"; {old} is now called {new}", str(incident_id)])


async def _follow_base_alarms(
    change: Change, before: Mapping[int, UnitRecord], after: Mapping[int, UnitRecord]
) -> None:
    """Their subject is a call sign. A new base is always on the network."""
    texts = {each.subject: each.text for each in await active_alarms(change.connection) if each.kind == _BASE_ALARM}
    moved = {}
    for old in (unit for unit in before.values() if unit.call_sign in texts):
        new = after.get(old.id)
        if not new or (new.call_sign, new.base) != (old.call_sign, old.base):
            await clear_alarm(change.connection, _BASE_ALARM, old.call_sign)
            if new and new.base == old.base:
                moved[new.call_sign] = texts[old.call_sign].replace(f" {old.call_sign}: ", f" {new.call_sign}: ", 1)
    for subject, text in moved.items():
        await raise_alarm(change.connection, _BASE_ALARM, subject, text)
