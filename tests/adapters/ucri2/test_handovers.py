"""Two real daemons, and a double of the broker between them."""

import contextlib
import json
import threading
from uuid import UUID

import pytest

from dispatchd.adapters.ucri2.apps import SUPPORTED, TRANSFERS
from dispatchd.adapters.ucri2.messages import App, Completion, Payload
from dispatchd.adapters.ucri2.outgoing import completion_payload
from tests.adapters.ucri2.broker import BrokerDouble
from tests.support import MORNING, Daemon, body, dispatchd, eventually, next_packet

WEST, EAST = "1.2.3.1", "1.2.3.2"
POLICE, DRAFT = App("incident_transfer_police", "1.0"), App("incident_transfer_police", "0.1")
NEW = {
    "position": {"latitude": 38.728, "longitude": -9.138, "radius_m": 750},
    "address": {"street": "Rua de Exemplo", "postal_code": "1100-521"},
    "type": "trauma",
    "severity": "medium",
    "caller_number": "910000001",
    "details": {"people": [{"name": "Victim One", "involvement": "victim"}]},
}


class Room:
    """A daemon that can be killed and started again, with a client of its API."""

    def __init__(self, site, oid, *settings):
        self.site, self.oid, self.settings = site, oid, ("dispatch.mode=recommend", *settings)
        self.stack = contextlib.ExitStack()

    def start(self):
        self.stack.close()
        self.daemon = self.stack.enter_context(Daemon(self.site.folder, *self.settings))
        self.api = self.stack.enter_context(self.daemon.api())

    def offer(self, peer, **more):
        number = body(self.api.post("/incidents", json=NEW))["id"]
        body(self.api.post(f"/incidents/{number}/handovers", json={"peer": peer.oid} | more), 202)
        return number

    def handovers(self):
        return body(self.api.get("/ucri2/handovers"))["items"]

    def offered(self):
        waiting = eventually(
            lambda: [each for each in self.handovers() if (each["direction"], each["state"]) == ("in", "pending")]
        )
        return waiting[0]["incident_id"]

    def until(self, number, **wanted):
        return eventually(
            lambda: (found := body(self.api.get(f"/incidents/{number}"))).items() >= wanted.items() and found
        )

    def until_alarm(self, kind):
        eventually(lambda: kind in [alarm["kind"] for alarm in body(self.api.get("/alarms"))])

    def attend(self, number):
        body(self.api.post(f"/incidents/{number}/dispatches", json={}))
        body(self.api.post(f"/incidents/{number}/finish"))


@pytest.fixture
def rooms(new_site, tmp_path):
    with BrokerDouble(tmp_path) as broker, contextlib.ExitStack() as stack:

        def start(version=POLICE, *settings):
            pair = Room(new_site(), WEST, *settings), Room(new_site(), EAST, *settings)
            for room in pair:
                apps = [app for app in SUPPORTED if app == version or app not in TRANSFERS]
                broker.enrol(room.site.folder, room.oid, apps)
                stack.callback(room.stack.close)
            for room in pair:
                room.start()
            return broker, *pair

        yield start


@pytest.mark.parametrize("version", [POLICE, DRAFT], ids=str)
def test_each_direction_with_acceptance_rejection_and_completion(rooms, version):
    _, west, east = rooms(version)
    for sender, receiver in ((west, east), (east, west)):
        ours = sender.offer(receiver, remark="Use the side door")
        theirs = receiver.offered()
        assert receiver.handovers()[0]["version"] == version.version
        body(receiver.api.post(f"/incidents/{theirs}/dispatches", json={}), 409)
        body(receiver.api.post(f"/incidents/{theirs}/reject", json={"cause": "No unit free"}))
        sender.until_alarm("handover_rejected")
        assert (sender.handovers()[0]["cause"], sender.until(ours)["custody"]) == ("No unit free", "ours")

        body(sender.api.post(f"/incidents/{ours}/handovers", json={"peer": receiver.oid}))
        theirs = receiver.offered()
        taken = body(receiver.api.post(f"/incidents/{theirs}/accept"))
        assert (taken["location"]["radius_m"], taken["caller"]["number"], taken["type"]) == (750, "910000001", "trauma")
        assert "Use the side door" in receiver.api.get(f"/incidents/{theirs}/history").text
        sender.until(ours, custody="handed_over", waiting_reason="handed_over")
        body(receiver.api.post(f"/incidents/{theirs}/remarks", json={"text": "On our way"}))
        sender.until_alarm("handover_remark")
        receiver.attend(theirs)
        if version == DRAFT:
            body(sender.api.post(f"/incidents/{ours}/finish"))
        sender.until(ours, status="finished")
    with east.daemon.consumer() as consumer:  # Of the two that it was offered, only the accepted one was published.
        first = next_packet(consumer)
    assert (first["tipoPacote"], first["incidente"]["extensoes"]["numeroIncidente"]) == ("INCIDENTE", 2)


def test_silence_failure_lateness_and_messages_that_cannot_be_used(rooms):
    broker, west, east = rooms(POLICE, "ucri2.answer_timeout_s=1")
    broker.inject(WEST, EAST, Payload(POLICE, "incident", '{"sharedIncidentId": 1}'))
    ours = west.offer(east)
    theirs = east.offered()
    east.until_alarm("ucri2_kept_aside")
    west.until_alarm("handover_unanswered")
    body(west.api.post(f"/incidents/{ours}/dispatches", json={}))
    offer = next(each["payload"] for each in broker.sent if "missionLocation" in each["payload"]["data"])
    broker.inject(WEST, EAST, Payload(POLICE, "incident", offer["data"]))
    forged = json.loads(offer["data"]) | {"sharedIncidentId": "00000000-0000-4000-8000-000000000001"}
    broker.inject(WEST, EAST, Payload(POLICE, "incident", json.dumps(forged)), signed=False)
    eventually(lambda: not broker.pending(EAST))
    assert (len(east.handovers()), len(body(east.api.get("/ucri2/kept-aside"))["items"])) == (1, 2)
    dispatchd("ucri2", "accept", theirs, "--site", east.site.folder)
    west.until_alarm("handover_late_acceptance")

    stray = body(west.api.post("/incidents", json=NEW))["id"]
    dispatchd("ucri2", "send", stray, "1.2.3.99", "--site", west.site.folder)
    west.until_alarm("handover_failed")
    assert "not in the broker's registry" in dispatchd("ucri2", "list", "--site", west.site.folder).stdout
    assert EAST in dispatchd("ucri2", "peers", "--site", west.site.folder).stdout


def test_a_kill_at_each_step_and_an_outage_lose_nothing_and_open_nothing_twice(rooms):
    broker, west, east = rooms()

    def through_two_kills(sender, receiver, act):
        """The sender dies once the broker has its message, and the receiver after its own commit."""
        victims = {(sender.oid, "send", "after"): sender, (receiver.oid, "commit", "before"): receiver}
        killed = {sender: threading.Event(), receiver: threading.Event()}

        def kill(oid, path, when):
            if room := victims.pop((oid, path.rpartition("/")[2], when), None):
                room.daemon.process.kill()
                killed[room].set()

        eventually(lambda: not broker.pending(WEST) and not broker.pending(EAST))
        broker.down()
        result = act()
        sender.until_alarm("ucri2_broker")
        broker.on_request = kill
        broker.up()
        for room, event in killed.items():
            assert event.wait(60)
            room.start()
        return result

    ours = through_two_kills(west, east, lambda: west.offer(east))
    theirs = east.offered()
    through_two_kills(east, west, lambda: body(east.api.post(f"/incidents/{theirs}/accept")))
    west.until(ours, custody="handed_over")
    through_two_kills(east, west, lambda: east.attend(theirs))
    west.until(ours, status="finished")
    assert [[each["state"] for each in room.handovers()] for room in (west, east)] == [["completed"]] * 2
    body(east.api.get(f"/incidents/{theirs + 1}"), 404)
    assert len({each["messageId"] for each in broker.sent}) == 3 < len(broker.sent)


def test_rules_answer_without_an_operator(rooms):
    broker, west, east = rooms(POLICE, f"ucri2.accept_from=[{WEST}]", f"ucri2.reject_from={{{EAST}: Not our area}}")
    west.until(west.offer(east), custody="handed_over")
    east.offer(west)
    east.until_alarm("handover_rejected")
    (rejected, _) = east.handovers()
    assert rejected["cause"] == "Not our area"
    completion = Completion(UUID(rejected["shared_id"]), False, None)
    broker.inject(WEST, EAST, completion_payload(POLICE, completion, MORNING))
    east.until_alarm("handover_completed")
    assert east.until(rejected["incident_id"])["status"] == "open"


def test_news_crosses_in_order_though_the_broker_and_the_sender_restart(rooms):
    broker, west, east = rooms(POLICE)
    east.stack.close()
    broker.registry[EAST]["status"] = "offline"
    ours = body(west.api.post("/incidents", json=NEW))["id"]
    assert "listed as offline" in dispatchd("ucri2", "send", ours, EAST, "--site", west.site.folder).stderr
    west.until_alarm("handover_peer_offline")
    eventually(lambda: broker.pending(EAST))
    west.stack.close()
    broker.down()
    broker.forget()
    broker.up()
    dispatchd("ucri2", "remark", ours, "Side door", "--site", west.site.folder)
    west.start()
    east.start()
    theirs = east.offered()
    east.until_alarm("handover_remark")
    body(east.api.post(f"/incidents/{theirs}/accept"))
    west.until(ours, custody="handed_over")

    body(west.api.post(f"/incidents/{ours}/corrections", json={"position": {"latitude": 38.74, "longitude": -9.14}}))
    body(west.api.post(f"/incidents/{ours}/triage", json={"severity": "high"}))
    assert east.until(theirs, severity="high")["location"]["latitude"] == 38.74
    dispatchd("incident", "cancel", ours, "--reason", "A hoax", "--site", west.site.folder)
    east.until_alarm("handover_changed")
    assert body(east.api.get("/ucri2/kept-aside"))["items"] == []
    assert {each["payload"]["schemaId"] for each in broker.sent if each["source"] == EAST} == {"acknowledgement"}
