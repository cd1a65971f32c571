import asyncio
import contextlib
import json
import shutil
import socket
import ssl
import subprocess

import httpx
import pytest

from dispatchd.api import events, newsroom
from dispatchd.base.seating import Budget, Seating
from dispatchd.daemon.http.app import serving_api
from dispatchd.room.alarms.board import raise_alarm
from dispatchd.site.served_certificate import ServedCertificate
from dispatchd.web import accepting, event_stream
from dispatchd.web.asking_tls import AskingContext
from tests.support import BUNDLED, Daemon, body, configure, dispatchd, eventually, log_in_as, ring, rows

pytestmark = pytest.mark.anyio


def parse(block):
    fields = dict(line.split(": ", 1) for line in block.split("\n"))
    return {"event": None} | fields | {"data": json.loads(fields.get("data", "null"))}


class Stream:
    def __init__(self, response):
        self.response, self.seen = response, []
        self._chunks, self._text = response.aiter_text(), ""

    async def until(self, name, /, **data):
        """The events up to the next of that name whose data has these values."""
        first = len(self.seen)
        async with asyncio.timeout(20):
            while True:
                while "\n\n" not in self._text:
                    self._text += await anext(self._chunks)
                block, self._text = self._text.split("\n\n", 1)
                self.seen.append(found := parse(block))
                if found["event"] == name and all(found["data"][key] == value for key, value in data.items()):
                    return self.seen[first:]


def named(found, name):
    return [each["data"] for each in found if each["event"] == name]


@pytest.fixture
async def client(room, site, sample, compiled_routes, monkeypatch, caplog):
    monkeypatch.setattr(newsroom, "_SURROUNDINGS_EVERY_S", 0)
    monkeypatch.setattr(newsroom, "_LOOK_EVERY_S", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as bound:
        async with (
            httpx.AsyncClient(
                base_url=f"https://127.0.0.1:{bound.getsockname()[1]}/api/v1",
                verify=ssl.create_default_context(cafile=site.authority_certificate),
                headers={"Authorization": f"Bearer {sample[1].token}"},
                trust_env=False,
                timeout=30,
            ) as client,
            serving_api(room, site, bound, ServedCertificate(site).follow(AskingContext), Seating(Budget(100, 100))),
        ):
            yield client
    assert not [each for each in caplog.get_records("call") if each.levelname == "ERROR"]


@contextlib.asynccontextmanager
async def following(client, headers=None):
    async with client.stream("GET", "/events", headers=headers) as response:
        assert (response.status_code, response.headers["Content-Type"]) == (200, "text/event-stream; charset=utf-8")
        yield Stream(response)


async def test_the_room_as_it_stands_and_then_each_change(client, room):
    first = await ring(room)
    async with following(client) as stream:
        start = await stream.until("ready")
        lists = ["daemons", "taps", "units", "consumers", "alarms"]
        assert [each["event"] for each in start] == [None, "reset", "incident", *lists, "ready"]
        assert named(start, "incident")[0]["units"][0]["call_sign"] == first.dispatches[0].unit.call_sign
        body(await client.post(f"/incidents/{first.id}/cancel", json={"reason": "a test"}))
        news = await stream.until("unit", id=first.dispatches[0].unit.id, status="available")
        if not named(news, "incident"):
            news += await stream.until("incident")
        assert named(news, "incident")[-1]["status"] == "cancelled"
        async with room.view() as view:
            await raise_alarm(view.connection, "test", "a\n\nevent: end", "data: forged")
        await stream.until("alarm", subject="a\n\nevent: end")
        await rows(room, "UPDATE alarms SET cleared_at = now()")
        await stream.until("alarm_gone", id="test/a\n\nevent: end")
    assert first.caller.number not in json.dumps(stream.seen)


async def test_a_stream_resumes_from_any_event_with_no_gap_and_no_repeat(client, room, monkeypatch):
    monkeypatch.setattr(newsroom, "_AT_ONCE", 2)
    async with following(client) as stream:
        ids = [(await stream.until("ready"))[-1]["id"]]
        for _ in range(3):
            await ring(room)
        history = await rows(room, "SELECT incident_id, event FROM history ORDER BY id")
        ids += [(await stream.until("incident"))[-1]["id"] for _ in history]
    for done, last in enumerate(ids):
        async with following(client, {"Last-Event-ID": last}) as stream:
            found = await stream.until("ready")
        assert [(each["id"], each["change"]["event"]) for each in named(found, "incident")] == history[done:]
        assert (named(found, "reset"), found[-1]["id"]) == ([], ids[-1])
    monkeypatch.setattr(newsroom, "MOST_BEHIND", 2)
    of_another_past = ids[-1] + "1"
    for unusable in [ids[0], of_another_past, "999-1", "9" * 40 + "-1", "nonsense"]:
        async with following(client, {"Last-Event-ID": unusable}) as stream:
            found = await stream.until("ready")
        assert (found[1]["event"], found[1]["id"]) == ("reset", "")
        assert [each["id"] for each in named(found, "incident")] == [1, 2, 3]


async def test_only_a_supervisor_hears_of_consumers(client, room):
    async with following(client, await log_in_as(client, "operator")) as lower, following(client) as higher:
        await lower.until("ready"), await higher.until("ready")
        await ring(room)
        await higher.until("consumer", name="sample")
        await ring(room)
        await lower.until("incident", id=2)
    assert not named(lower.seen, "consumers") + named(lower.seen, "consumer")


@pytest.mark.parametrize("end", ["logout", "revoked", "disabled", "expired", "demoted"])
async def test_a_stream_ends_with_its_session(client, room, end):
    session = await log_in_as(client, "supervisor")
    async with following(client, session) as stream:
        await stream.until("ready")
        if end == "expired":
            room.clock.advance(hours=13)
        elif end in ("logout", "revoked"):
            body(
                await client.delete(
                    "/sessions/current" if end == "logout" else "/users/2/sessions",
                    headers=session if end == "logout" else None,
                )
            )
        else:
            body(await client.patch("/users/2", json={"active": False} if end == "disabled" else {"role": "operator"}))
        await ring(room)
        last = await stream.until("end", reason="role_changed" if end == "demoted" else "session_ended")
        assert not named(last, "incident")
        with pytest.raises(StopAsyncIteration):
            await stream.until("anything")


async def test_streams_are_limited_and_a_seat_comes_free(client, room, site):
    configure(room, site, api__max_streams="2", api__max_streams_per_user="1")
    second, third = await log_in_as(client, "read_only"), await log_in_as(client, "operator")
    async with following(client):
        assert "max_streams_per_user" in body(await client.get("/events"), 429)["detail"]
        async with following(client, second):
            assert (await client.get("/events", headers=third)).headers["Retry-After"]
        for _ in range(100):
            async with client.stream("GET", "/events", headers=third) as response:
                if response.is_success:
                    return
            await asyncio.sleep(0.05)
    pytest.fail("the seat stayed taken")


async def test_a_reader_who_stops_is_dropped_and_the_others_go_on(client, room, site, monkeypatch):
    monkeypatch.setattr(event_stream, "READING_S", 2)
    configure(room, site, api__max_streams_per_user="1")
    session = await log_in_as(client, "read_only")
    await rows(room, "INSERT INTO alarms (kind, subject, text) VALUES ('test', 'first', '')")
    async with following(client, session) as stopped, following(client) as quick:
        await stopped.until("ready"), await quick.until("ready")
        for number in range(400):
            await rows(room, "UPDATE alarms SET subject = %s, text = repeat('x', 1000000)", str(number))
            await quick.until("alarm", subject=str(number))
            async with client.stream("GET", "/events", headers=session) as again:
                if again.is_success:
                    break
        else:
            pytest.fail("it was never dropped")
        with pytest.raises(httpx.TransportError):
            await stopped.until("anything")


async def test_a_quiet_stream_beats_and_outlasts_any_request(client, monkeypatch):
    monkeypatch.setattr(events, "HEARTBEAT_S", 0.1)
    monkeypatch.setattr(accepting, "_LONGEST_SERVICE_S", 1.5)
    async with following(client) as stream:
        for _ in range(20):
            assert (await stream.until("heartbeat"))[-1]["id"] == "0-0"


async def test_a_stream_that_cannot_see_the_room_says_so(client, room, monkeypatch):
    async with following(client) as stream:
        await stream.until("ready")
        monkeypatch.setattr(newsroom, "BLIND_S", 0.5)
        async with room.view() as view, view.connection.transaction():
            await view.connection.execute("LOCK history")
            await stream.until("end", reason="database_away")


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_curl_resumes_on_another_daemon_and_hears_it_stop(site, tmp_path):
    def curl(daemon, name, *headers):
        words = ["curl", "-sSN", "--noproxy", "*", "--cacert", site.authority_certificate, "-o", tmp_path / name]
        words += [word for header in (authorization, *headers) for word in ("-H", header)]
        process = subprocess.Popen([*words, daemon.endpoints["api"] + "/api/v1/events"])
        eventually(lambda: (tmp_path / name).exists() and "event: ready" in (tmp_path / name).read_text())
        return process

    def heard(name):
        return [parse(block) for block in (tmp_path / name).read_text().split("\n\n")[:-1]]

    with Daemon(site.folder, "node=one") as daemon, daemon.api() as api:
        authorization = f"Authorization: {api.headers['Authorization']}"
        api.close()
        process = curl(daemon, "first")
    assert (process.wait(10), heard("first")[-1]["data"]) == (0, {"reason": "stopping"})
    assert "graceful" not in daemon.log.read_text()
    dispatchd("replay", BUNDLED[0], "--site", site.folder)
    last = [each["id"] for each in heard("first") if "id" in each][-1]
    with Daemon(site.folder, "node=two", "taps.link.listen=127.0.0.1:0") as daemon:
        process = curl(daemon, "second", f"Last-Event-ID: {last}")
        eventually(lambda: '"name":"link","daemon":"two","state":"up"' in (tmp_path / "second").read_text())
    assert process.wait(10) == 0
    assert not named(heard("second"), "reset")
    assert named(heard("second"), "incident")[0]["change"]["event"] == "opened"
