from datetime import timedelta

import pytest

from dispatchd.base.store.rows import insert
from tests.support import MORNING


@pytest.fixture
def stored(room):
    """Stores an incident, opened `day` days after MORNING and reached in `took` minutes, and gives its id."""

    async def store(severity="medium", status="finished", day=0, took=None, **columns):
        at = MORNING + timedelta(days=day)
        row = {"source": "call", "shift": "morning", "severity": severity, "status": status} | columns
        row |= {"opened_at": at, "occurred_at": at, "assessed": True}
        row["arrived_at"] = None if took is None else at + timedelta(minutes=took)
        row["closed_at"] = at + timedelta(hours=2) if status in ("finished", "cancelled") else None
        async with room.view() as view:
            return await insert(view.connection, "incidents", row)

    return store
