import asyncio
import json
import ssl
import sys
from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import jsonschema
import pytest
from cryptography.hazmat.primitives.asymmetric import rsa
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatchd.adapters.ucri2.keys import from_base64url, key_from_jwk, public_jwk, signing_key, to_base64url
from dispatchd.adapters.ucri2.messages import App, Payload
from dispatchd.adapters.ucri2.signatures import Signed, sign, signature_problem
from dispatchd.adapters.ucri2.transport import BrokerAway, BrokerRefusal, open_broker
from dispatchd.adapters.ucri2.transport_http import LONGEST_ANSWER
from dispatchd.base.errors import Failure
from dispatchd.config import Config
from dispatchd.site.certificates import as_pem, issue_for_client, new_authority
from dispatchd.site.layout import CONFIG_NAME, Site
from tests.adapters.ucri2.broker import BROKER_OID, OFFICIAL, RECEIPTS, BrokerDouble

pytestmark = pytest.mark.anyio
official = pytest.mark.skipif(not OFFICIAL.exists(), reason="the official UCRI2 files are not at hand")

US, PEER = "1.2.3.1", "1.2.3.2"
APP = App("incident_transfer", "1.0")
ANSWER = {"sharedIncidentId": str(uuid4()), "acknowledgedByDispatcherAt": "2026-01-01T00:00:00Z", "status": "rejected"}
NOTE = Payload(APP, "acknowledgement", json.dumps(ANSWER | {"cause": 'São "João" 🚓'}, ensure_ascii=False))
KEY = rsa.generate_private_key(65537, 2048)


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture(autouse=True)
def _patience(monkeypatch):
    """A busy machine must not make a sound message a held one."""
    monkeypatch.setattr("dispatchd.adapters.ucri2.transport._ENTRY_PATIENCE_S", 30)


@pytest.fixture
def double(tmp_path):
    with BrokerDouble(tmp_path) as double:
        double.enrol(tmp_path, US, [APP])
        double.register(PEER, [APP], KEY)
        yield double


@pytest.fixture
def site(double, tmp_path):
    return lambda **values: Site.load(tmp_path, [(f"ucri2.broker.{key}", value) for key, value in values.items()])


@pytest.fixture
async def client(site):
    async with open_broker(site()) as client:
        yield client


def calls(double, path):
    return sum(each[0] == path for each in double.exchanges)


async def test_a_message_comes_until_committed_and_then_its_receipt(double, client):
    poll = asyncio.create_task(client.receive())
    await client.send(message_id := uuid4(), US, NOTE, 60)
    (first,) = await poll
    assert (first.message_id, first.source, first.payload, first.problem) == (str(message_id), US, NOTE, None)
    assert first.envelope.isascii()
    assert await client.receive() == [first]
    double.expire()
    await client.commit(first.sequence)
    await client.send(uuid4(), PEER, NOTE, 60)
    double.bounce()
    assert [json.loads(each.payload.data)["statusCode"] for each in await client.receive()] == [504, 200, 502]


@official
async def test_both_sides_follow_the_openapi_file(double, client):
    await client.send(uuid4(), US, NOTE, 1)
    await client.commit((await client.receive())[0].sequence)
    await client.receive()
    await client.participants()
    assert await client.participant("9.9") is None
    api, seen = json.loads((OFFICIAL / "ucrm-client-bundled.json").read_text()), set()
    for path, request, status, answer in double.exchanges:
        seen.add(path := "/registry/{id}" if path.startswith("/registry/") else path)
        (operation,) = api["paths"][path].values()
        for value, part in (request, operation.get("requestBody", {})), (answer, operation["responses"][str(status)]):
            schema = part["content"]["application/json"]["schema"] if "content" in part else {"type": "null"}
            jsonschema.validate(value, schema | {"components": api["components"]})
    assert seen == set(api["paths"])


@official
def test_the_reference_brokers_signature():
    vector = json.loads((OFFICIAL / "signature-vector.json").read_text())
    message = vector["receivedMessage"]
    signed = Signed(message["source"], message["destination"], message["payload"])
    assert signature_problem(signed, message["signature"], key_from_jwk(vector["publicKey"])) is None
    assert sign(signed, KEY).split(".")[:2] == message["signature"].split(".")[:2]
    assert signed.digest("once_encoded").decode() == vector["sha3_spec_text"]


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.text(st.characters()), st.sampled_from(["once_encoded", "twice_encoded"]))
def test_a_signature_covers_one_message(text, form):
    signed, key = Signed(US, PEER, {"data": text}), key_from_jwk(public_jwk(KEY))
    signature = sign(signed, KEY, form)
    assert signature_problem(signed, signature, key) is None
    assert "another message" in signature_problem(signed._replace(destination=US), signature, key)
    assert signature_problem(signed, text, key)
    assert "RS256" in signature_problem(signed, to_base64url(b'{"alg":"none"}') + "..", key)


async def test_the_form_is_set_for_each_peer(double, site, tmp_path):
    with (tmp_path / CONFIG_NAME).open("a") as file:
        file.write(f"    signature_forms:\n      {PEER}: once_encoded\n")
    async with open_broker(site()) as client:
        for oid, form in (PEER, "once_encoded"), (US, "twice_encoded"):
            await client.send(uuid4(), oid, NOTE, 60)
            sent = double.sent[-1]
            assert from_base64url(sent["signature"].split(".")[1]) == Signed(US, oid, sent["payload"]).digest(form)


async def test_bad_messages_are_marked_and_block_nothing(double, client):
    double.register("1.2.3.3", [APP], KEY, transmitsUnsignedMessages=True)
    double.inject(PEER, US, NOTE, signed=False)
    double.inject("9.9", US, NOTE, signed=False)
    double.inject(PEER, US, Payload(RECEIPTS, "message_delivery_status", "{}"))
    double.inject(PEER, US, NOTE, messageId="\0\ud800")
    double.inject(PEER, US, NOTE._replace(data="\ud800"))
    double.inject("1.2.3.3", US, NOTE, signed=False)
    *bad, good = await client.receive()
    for each, text in zip(bad, ["no signature", "not in the", "only a broker", "messageId", "data"], strict=True):
        assert text in each.problem
        assert each.payload is None
        assert each.message_id.isprintable()
    assert good.payload == NOTE


async def test_a_huge_message_is_marked_and_blocks_nothing(double, client):
    double.inject(PEER, US, NOTE._replace(data=json.dumps({"sequenceId": 0, "text": "x" * LONGEST_ANSWER})))
    double.inject(PEER, US, NOTE)
    (huge,) = await client.receive()
    assert (huge.source, huge.payload, len(huge.envelope) < 100_000) == (PEER, None, True)
    await client.commit(huge.sequence)
    assert [each.payload for each in await client.receive()] == [NOTE]


async def test_no_depth_of_nesting_and_no_number_stops_the_queue(double, client):
    double.inject(PEER, US, NOTE)
    (item,) = [json.loads(each.envelope) for each in await client.receive()]
    text = json.dumps({"messages": [item]}).replace('"appId"', '"extra": EXTRA, "appId"')
    limit = sys.getrecursionlimit()
    for extra in ["9" * 5000, *("[" * depth + "]" * depth for depth in range(limit - 120, limit))]:
        double.answers["/messaging/receive"] = 200, text.replace("EXTRA", extra)
        (bad,) = await client.receive()
        assert (bad.sequence, bad.payload, bad.is_held) == (1, None, False)


async def test_a_replaced_key_is_fetched_and_an_unreadable_registry_condemns_nothing(double, client):
    assert await client.participant(PEER) == await client.participant(PEER)
    assert calls(double, f"/registry/{PEER}") == 1
    double.register(PEER, [APP])
    double.inject(PEER, US, NOTE)
    for answer in (500, "<html>"), (404, "<html>"), (400, {"code": 460}), (200, {}):
        double.answers[f"/registry/{PEER}"] = answer
        (held,) = await client.receive()
        assert (held.is_held, held.payload) == (True, None)
    double.answers.clear()
    assert (await client.examine(json.loads(held.envelope))).payload == NOTE


async def test_a_bad_registry_entry_costs_only_itself(double, client):
    double.registry["bad"] = {"id": ["x"]}
    double.registry[PEER]["key"] = {"kty": "RSA", "n": "!", "e": ""}
    double.registry[PEER]["supportedApps"][0]["unsupportedMessages"] = ["completion"]
    double.registry[PEER]["supportedApps"].append(7)
    broker, us, peer = await client.participants()
    assert (broker.oid, us.takes(APP, "completion")) == (BROKER_OID, True)
    assert (peer.takes(APP, "incident"), peer.takes(APP, "completion")) == (True, False)


async def test_refusals_are_told_from_outages(double, client, site):
    with pytest.raises(BrokerRefusal, match="465"):
        await client.send(uuid4(), PEER, NOTE._replace(data="{"), 60)
    with pytest.raises(BrokerRefusal, match="470"):
        await client.send(uuid4(), "9.9", NOTE, 60)
    double.status = 1
    with pytest.raises(BrokerAway, match="starting"):
        await client.send(uuid4(), "9.9", NOTE, 60)
    secret = site().config.ucri2.broker.secret.get_secret_value()
    for answer in (500, "<html>"), (200, "<html>"), (302, ""), (401, {"code": 475, "reason": secret}):
        double.answers["/messaging/send"] = answer
        with pytest.raises(BrokerAway, match=f"HTTP {answer[0]}") as caught:
            await client.send(uuid4(), PEER, NOTE, 60)
        assert secret not in f"{caught.value} {site()!r}"
    assert calls(double, "/token") == 2


async def test_an_outage_ends_a_poll_and_the_token_is_renewed_after_it(double, client):
    polling = asyncio.Event()
    loop = asyncio.get_running_loop()
    double.on_request = lambda _, path, __: path.endswith("receive") and loop.call_soon_threadsafe(polling.set)
    poll = asyncio.create_task(client.receive())
    await polling.wait()
    double.down()
    with pytest.raises(BrokerAway, match="cannot be reached"):
        await poll
    double.up()
    await client.send(uuid4(), PEER, NOTE, 60)
    assert double.pending(PEER) == 1


async def test_the_token_is_renewed_before_it_expires(double, client):
    double.token_life_s = 2
    await client.commit(0)
    await asyncio.sleep(2)
    await client.commit(0)
    assert [each[2] for each in double.exchanges] == [200, 204, 200, 204]


async def test_tls_is_verified_both_ways(double, site, tmp_path):
    authority = new_authority()
    (tmp_path / "other.pem").write_text(as_pem(authority.certificate))
    issue_for_client(authority, "room.example").save(tmp_path / "c.pem", tmp_path / "k.pem")
    double.tls.load_verify_locations(tmp_path / "other.pem")
    double.tls.verify_mode = ssl.CERT_REQUIRED
    ours = {"client_certificate": "c.pem", "client_key": "k.pem"}
    for values, text in (
        (ours | {"ca": "other.pem"}, "CERTIFICATE"),
        ({}, "reached"),
        (ours | {"secret": "x"}, "account"),
    ):
        async with open_broker(site(**values)) as client:
            with pytest.raises(BrokerAway, match=text):
                await client.participants()
    async with open_broker(site(**ours)) as client:
        assert await client.participants()


@pytest.mark.parametrize(
    "url", ["http://ucrm.example/v0", "ucrm.example", "https://a:hidden@ucrm.example", "https://a:b"]
)
def test_an_unsafe_url_is_refused_and_no_secret_shown(site, url):
    with pytest.raises(Failure, match="broker") as caught:
        site(url=url, secret="hidden")
    assert "hidden" not in str(caught.value)
    assert site(url="http://ucrm.example/v0", allow_plain_http="true")
    assert site(url="http://localhost:3001/v0")


def test_racing_makers_agree_on_one_private_key(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        assert len({public_jwk(key)["n"] for key in pool.map(signing_key, [Site(tmp_path, Config())] * 3)}) == 1
    assert [(each.name, each.stat().st_mode & 0o777) for each in (tmp_path / "ucri2").iterdir()] == [("key.pem", 0o600)]
