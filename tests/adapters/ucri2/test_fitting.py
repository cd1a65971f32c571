import asyncio
import json

from cryptography.hazmat.primitives.asymmetric import rsa
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatchd.adapters.ucri2.apps import TRANSFERS
from dispatchd.adapters.ucri2.fitting import MOST_BYTES, fitted
from dispatchd.adapters.ucri2.messages import Payload, Remark
from dispatchd.adapters.ucri2.outgoing import offer_payload
from dispatchd.adapters.ucri2.transport import Broker
from dispatchd.config import ucri2_broker
from dispatchd.room.model.details import Details, Person
from tests.adapters.ucri2.broker import LONGEST_REQUEST
from tests.adapters.ucri2.test_messages import CELL, CONFIG, ID, NOW, incident, read


def size(data):
    return len(json.dumps(data, ensure_ascii=False).encode())


@settings(max_examples=25)
@given(
    st.sampled_from(TRANSFERS),
    st.sampled_from('aç€🚓"\\\x01'),
    st.sampled_from([1, 3000, 20_000]),
    st.sampled_from([0, 3, 200]),
    st.sampled_from([0, 3, 400]),
)
def test_any_incident_fits_and_keeps_its_place_and_says_what_it_lost(app, letter, length, people, remarks):
    text = letter * length
    details = Details(people=(Person(name="Ana Modelo", involvement="informer", notes=text),) * people)
    said = [Remark(NOW, f"{number} {text[:3000]}") for number in range(remarks)]
    data = offer_payload(app, ID, incident(narrative=text, details=details), said, CONFIG, NOW).data
    message = json.loads(data)
    assert size(data) <= MOST_BYTES
    assert read(app, message, strict=True).report.location == CELL.model_copy(update={"source": "peer"})
    assert message["issue"].startswith(text[:400])
    assert message["issue"] == text or "[Cut" in message["issue"]
    if remarks:
        assert message["protocolRemarks"][-1]["message"].startswith(f"{remarks - 1} ")
        assert len(message["protocolRemarks"]) == remarks or f"of {remarks} protocolRemarks" in message["issue"]


def test_no_more_is_cut_than_must_be():
    assert MOST_BYTES - 2 <= size(fitted({"issue": "ç" * 60_000})) <= MOST_BYTES
    assert json.loads(fitted({"issue": "ç" * 48_000})) == {"issue": "ç" * 48_000}


async def request_size(payload, oid):
    class Session:
        async def call(self, _path, request):
            self.size = len(json.dumps(request, ensure_ascii=False).encode())

    config = ucri2_broker.Broker(url="http://localhost", oid=oid, account="a", secret="s")
    await Broker(session := Session(), config, rsa.generate_private_key(65537, 4096)).send(ID, oid, payload, 3600)
    return session.size


def test_the_longest_envelope_fits_beside_the_longest_message():
    payload = Payload(TRANSFERS[0], "acknowledgement", fitted({"cause": "a" * 200_000}))
    assert MOST_BYTES < asyncio.run(request_size(payload, "1" * 200)) < LONGEST_REQUEST
