import json
import threading

import pytest

from dispatchd.base.errors import Throttled
from dispatchd.room.accounts import passwords
from dispatchd.room.accounts.sessions import log_in


@pytest.mark.anyio
async def test_a_full_queue_refuses_at_once_and_counts_as_no_failure(site, room, monkeypatch):
    monkeypatch.setattr(passwords, "_PLACES", places := threading.BoundedSemaphore(1))
    admin = json.loads(site.credentials.read_text())["admin"]
    with places:
        for _ in range(10):
            with pytest.raises(Throttled, match="in 5 s"):
                await log_in(room, **admin, address="192.0.2.1")
    for _ in range(2):
        assert await log_in(room, **admin, address="192.0.2.1")
