"""An operator is present while they have a session and have not paused. Their incidents follow."""

from dispatchd.base.one_by_one import failures_of
from dispatchd.base.store.database import fetch_value
from dispatchd.room.control import Change, ControlRoom
from dispatchd.room.incidents.responsibility import set_abandoned

_PRESENT = """
SELECT users.id FROM users JOIN sessions ON user_id = users.id
WHERE expires_at > %(now)s AND active AND NOT paused AND role <> 'read_only'
"""
_IS_PRESENT = f"SELECT %(user)s IN ({_PRESENT})"
_GONE = f"""
SELECT DISTINCT (operator->>'user_id')::bigint FROM incidents
WHERE closed_at IS NULL AND abandoned IS NOT true AND (operator->>'user_id')::bigint NOT IN ({_PRESENT})
  AND operator->>'user_id' IS NOT NULL
"""


async def is_present(change: Change, user_id: int) -> bool:
    return bool(await fetch_value(change.connection, _IS_PRESENT, {"now": change.now, "user": user_id}))


async def follow_presence(change: Change, user_id: int) -> None:
    await set_abandoned(change, user_id, abandoned=not await is_present(change, user_id))


async def set_paused(change: Change, user_id: int, *, paused: bool) -> None:
    await change.connection.execute("UPDATE users SET paused = %s WHERE id = %s", [paused, user_id])
    await follow_presence(change, user_id)


async def notice_absences(room: ControlRoom) -> None:
    """A session that expires or is revoked ends with no word from its user."""
    async with room.view() as view:
        gone = await (await view.connection.execute(_GONE, {"now": view.now})).fetchall()

    async def follow(user_id: int) -> None:
        async with room.change() as change:
            await follow_presence(change, user_id)

    for error in (await failures_of(follow, [user_id for (user_id,) in gone])).values():
        raise error
