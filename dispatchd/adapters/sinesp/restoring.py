"""Consumers, after a backup has been restored."""

from dispatchd.room.alarms.board import raise_alarm
from dispatchd.room.control import Change

_DISABLE_CONSUMERS = """
UPDATE consumers SET enabled = false FROM feed_queues WHERE enabled AND feed_queues.id = queue_id
RETURNING name, last_number
"""


async def hold_back_consumers(change: Change) -> dict[str, int]:
    """A consumer that has seen later numbers would take new packets for repeats, and drop them without a word."""
    disabled: dict[str, int] = dict(await (await change.connection.execute(_DISABLE_CONSUMERS)).fetchall())
    for name, last in disabled.items():
        text = f"disabled by a restore: have it forget the packet numbers above {last}, enable it, and clear this"
        await raise_alarm(change.connection, "consumer_restored", name, text)
    return disabled
