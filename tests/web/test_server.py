import asyncio
import socket
import ssl

import httpx
import pytest

from dispatchd.base.seating import Budget, Seating
from dispatchd.site.served_certificate import server_tls
from dispatchd.web import server

pytestmark = pytest.mark.anyio


async def test_a_request_that_outlasts_the_grace_fails_with_no_traceback(site, monkeypatch, caplog):
    monkeypatch.setattr(server, "_GRACE_S", 0.05)
    asked = asyncio.Event()

    async def never_answer(*_):
        asked.set()
        await asyncio.Event().wait()

    tls = ssl.create_default_context(cafile=site.authority_certificate)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        async with httpx.AsyncClient(verify=tls, trust_env=False, timeout=30) as client:
            async with server.serving_https(never_answer, listener, lambda: server_tls(site), Seating(Budget(5, 5))):
                request = asyncio.create_task(client.get(f"https://127.0.0.1:{listener.getsockname()[1]}/"))
                await asyncio.wait_for(asked.wait(), 30)
            assert (await request).status_code == 500
    assert "Cancel 1 running task" in caplog.text
    assert "Traceback" not in caplog.text
