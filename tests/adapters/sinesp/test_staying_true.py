"""A consumer that knows only the specification ends up right, whatever changes."""

import contextlib
import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import rule

from dispatchd.adapters.sinesp.backlog import alarm_on_consumers
from dispatchd.adapters.sinesp.dialects import as_specified, render
from dispatchd.adapters.sinesp.documents import incident_document
from dispatchd.adapters.sinesp.lookup_search import Search
from dispatchd.room.fleet.lost_names import LostNameWatch
from dispatchd.room.incidents.queries import get_incident
from dispatchd.room.model.details import Address, InvolvedVehicle, Person
from dispatchd.site.layout import CONFIG_NAME
from tests.adapters.sinesp.test_packets import BRIEF, FULL, ORGANISATION, ConsumerMachine, add_consumer, apply
from tests.api.test_rules_hold import explore
from tests.support import Daemon, body, configure, dispatchd, eventually, json_lines, next_packet, queued, reload, rows

pytestmark = pytest.mark.anyio

CONSUMERS = {"sample": {}, "west": {"centres": ["WEST"]}, "east": {"centres": ["EAST"], "dialect": "flat"}}


def naive_copies(packets):
    """§3.1.3.3 alone: fields replace fields, and nothing is ever removed."""
    held = {}
    for packet in packets:
        if incident := packet.get("incidente"):
            assert (incident["uuid"] in held) == (packet["tipoPacote"] == "ALTERACAO")
            held[incident["uuid"]] = held.get(incident["uuid"], {}) | incident
    return held


class AgreementMachine(ConsumerMachine):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        for name in ("west", "east"):
            self.ask("POST", "/consumers", name=name, **CONSUMERS[name])

    @rule(name=st.sampled_from(["west", "east"]))
    def skip_a_packet_that_has_a_successor(self, name):
        waiting = self.runner.run(self.packets(name, "acknowledged_at IS NULL"))
        uuids = [each.get("incidente", {}).get("uuid") for each in waiting]
        if uuids and uuids[0] in uuids[1:]:
            self.ask("POST", f"/consumers/{name}/packets/{waiting[0]['idPacote']}/skip", reason="It chokes")

    async def packets(self, name, condition):
        query = (
            f"SELECT body, dialect FROM feed_packets JOIN consumers USING (queue_id) WHERE name = %s AND {condition}"
        )
        found = await rows(self.room, query + " ORDER BY number", name)
        return [as_specified(render(self.room.config.time_zone, *row)) for row in found]

    async def compare(self, name, centres):
        held = naive_copies(await self.packets(name, "NOT skipped"))
        async with self.room.view() as view:
            search = Search(view, lambda owner: not centres or owner.centre in centres)
            for (number,) in self.database.execute("SELECT id FROM incidents").fetchall():
                incident = await get_incident(view.connection, number)
                if not await search.principal(incident.protocol, incident.owner.agency):
                    continue
                found, copy = await search.document(incident), held[str(incident.uuid)]
                for key in (found.keys() | copy.keys()) - {"listaHistoricos"}:
                    if key == "listaDespachos":  # The look-up has more of each crew, and the flat dialect fewer states.
                        assert [*map(gist, copy[key])] == [*map(gist, found[key])]
                    elif key in found or key.startswith("lista") or key == "abandonado":
                        assert copy[key] == found.get(key, False if key == "abandonado" else []), key

    def teardown(self):
        try:
            for name, settings in CONSUMERS.items():
                self.runner.run(self.compare(name, settings.get("centres")))
        finally:
            super().teardown()


def gist(dispatch):
    return dispatch["status"][-1], dispatch["equipe"][0]["nome"], dispatch["extensoes"]


def test_a_consumer_of_the_letter_agrees_with_the_look_up(site, new_database, application, sample):
    config = site.folder / CONFIG_NAME
    config.write_text(config.read_text().replace("Europe/Lisbon", "America/Recife") + f"organisation: {ORGANISATION}\n")
    explore(AgreementMachine, site, new_database, application, sample)


async def test_a_struck_weapon_and_a_link_to_a_hoax_are_sent_as_empty_lists(api, room):
    for _ in range(2):
        body(await api.post("/incidents", json=FULL))
    body(await api.put("/incidents/2/principal", json={"incident_id": 1, "relation": "linked"}))
    body(await api.post("/incidents/1/corrections", json={"details": {"weapons": []}}))
    assert (await queued(room))[-1]["extensoes"] == {"camposRemovidos": ["listaArmasObjetos"]}
    body(await api.post("/incidents/2/classification", json={"classification": "hoax"}))
    first, _ = naive_copies(await queued(room)).values()
    assert (first["listaArmasObjetos"], first["listaVinculados"]) == ([], [])


@pytest.mark.parametrize("model", [Address, Person, InvolvedVehicle])
async def test_every_detail_that_the_api_accepts_changes_the_packet(api, room, model):
    incident = await reload(room, body(await api.post("/incidents", json=BRIEF))["id"])
    tries = ["x", 7, True, "1979-02-28", {"room": "x"}, "public_road", "both", "dual", "peer"]

    def packet(part):
        holder = "people" if model is Person else "vehicles"
        facts = (
            {"address": part}
            if model is Address
            else {"details": incident.details.model_copy(update={holder: (part,)})}
        )
        return incident_document(incident.model_copy(update=facts), room.config)

    def filled(name):
        for value in tries:
            with contextlib.suppress(ValueError):
                return model(**{name: value})
        raise AssertionError(f"no value fits {name}")

    assert not [name for name in model.model_fields if packet(filled(name)) == packet(model())]


async def test_an_owner_outlasts_the_names_of_its_region_and_centre(api, room, site):
    configure(room, site, organisation=ORGANISATION)
    for name, centre in (("west", "WEST"), ("east", "EAST")):
        await add_consumer(api, name, centres=[centre])
    body(await api.post("/incidents", json=FULL))
    configure(room, site, organisation=ORGANISATION.replace("CITY", "TOWN").replace("EAST", "ORIENT"))
    body(await api.post("/incidents/1/corrections", json={"narrative": "Later"}))
    assert (await queued(room, "west"), (await queued(room, "east"))[-1]["incidente"]["narrativa"]) == ([], "Later")
    await LostNameWatch(room).look()
    await alarm_on_consumers(room)
    subjects = await rows(room, "SELECT subject FROM alarms WHERE kind IN ('name_not_configured', 'consumer_orphaned')")
    assert sorted(subjects) == [("centre EAST",), ("east",), ("region CITY",)]
    assert body(await api.post("/incidents/1/transfer", json={"region": "TOWN"}))["owner"]["centre"] == "ORIENT"


async def test_an_occurrence_goes_to_the_centre_of_its_own_region(api, room, site):
    configure(room, site, organisation=ORGANISATION)
    await add_consumer(api, "east", centres=["EAST"])
    body(await api.post("/occurrences", json={"classification": "hoax", "region": "NOWHERE"}), 422)
    for more in ({}, {"region": "BRIGADE"}):
        body(await api.post("/occurrences", json={"classification": "hoax"} | more))
    [packet] = await queued(room, "east")
    assert packet["ocorrencia"]["extensoes"].items() >= {"siglaRA": "BRIGADE", "siglaAgencia": "FIRE"}.items()


async def test_the_flat_dialect_moves_every_time_to_brasilia_even_in_the_repeated_hour(api, room):
    await add_consumer(api, "flat", dialect="flat")
    room.clock.now = datetime(2025, 10, 26, 1, 30, tzinfo=UTC)  # The second 01:30 in Lisbon.
    body(await api.post("/incidents", json=BRIEF))
    body(await api.put("/incidents/1/general-alert"))
    body(await api.post("/incidents/1/classification", json={"classification": "hoax"}))
    local, flat = [json.dumps(await queued(room, name)) for name in ("sample", "flat")]
    assert ("Lisbon" in local, "Lisbon" in flat, '"2025-10-26 ' in flat) == (True, False, False)
    [copy] = naive_copies(json.loads(flat)).values()
    assert (copy["dataOcorrencia"], copy["horaOcorrencia"]) == ("2025-10-25", "22:30:00")
    assert (copy["dataFinalizacao"], copy["fusoHorarioDataRegistro"]) == ("2025-10-25 22:30:00", "BRT")


async def test_a_packet_that_was_stored_flat_can_be_sent_in_either_dialect(api, room):
    body(await api.post("/incidents", json=FULL))
    zone = ZoneInfo("America/Recife")
    for (stored,) in await rows(room, "SELECT body FROM feed_packets"):
        flat = render(zone, stored, "flat")
        assert flat != stored == render(zone, flat, "specification")
        assert render(zone, flat, "flat") == flat


async def test_after_a_skip_with_nothing_queued_the_next_change_brings_all(api, room, site):
    configure(room, site, dispatch__mode="recommend")
    body(await api.post("/incidents", json=FULL))
    assert (
        "waiting on packet 1"
        in body(await api.post("/consumers/sample/packets/2/skip", json={"reason": "x"}), 409)["detail"]
    )
    for number in (1, 2):
        body(await api.post(f"/consumers/sample/packets/{number}/skip", json={"reason": "It chokes"}))
    body(await api.post("/incidents/1/corrections", json={"narrative": "Shorter"}))
    apply(held := {}, (await queued(room))[2])
    assert [*held.values()] == [incident_document(await reload(room, 1), room.config)]
    [(audited,), _] = await rows(
        room, "SELECT after FROM audit WHERE action = 'consumer.skip' AND refusal IS NULL ORDER BY id"
    )
    assert audited == {"packet": 1, "type": "INCIDENTE", "incident": 1, "reason": "It chokes"}


def test_a_live_consumer_is_moved_on_by_a_skip_and_a_new_dialect_and_its_mistakes_are_told(site):
    at = ["--site", site.folder]
    with Daemon(site.folder) as daemon, daemon.api() as api, daemon.consumer() as feed:
        for _ in range(2):
            body(api.post("/incidents", json=FULL))
        assert json.loads(feed.recv(30))["idPacote"] == 1
        feed.send("ACK 910000001")
        dispatchd("consumer", "set", "sample", "--dialect", "flat", *at)
        dispatchd("consumer", "skip", "sample", "1", "--reason", "It chokes", *at)
        second = next_packet(feed)
        assert (second["idPacote"], second["tipoPacote"], second["incidente"]["listaDrogas"]) == (
            2,
            "INCIDENTE",
            ["drug"],
        )
        assert [next_packet(feed)["idPacote"] for _ in range(2)] == [3, 4]
        [alarm] = eventually(lambda: [each for each in body(api.get("/alarms")) if each["kind"] == "consumer_mistake"])
        assert alarm["text"] == "consumer sample sent 'ACK #', which answers nothing"
    log = json_lines(dispatchd("consumer", "log", "sample", "--format", "jsonl", *at).stdout)
    assert [each["packet"] for each in log if each["skipped_at"] and not each["acknowledged_at"]] == [1]


@pytest.mark.parametrize("dialect", ["specification", "flat"])
def test_a_list_that_the_last_release_queued_only_by_name_is_sent_empty(dialect):
    cleared = {"camposRemovidos": ["abandonado", "listaArmasObjetos", "narrativa"]}
    stored = {"idPacote": 7, "tipoPacote": "ALTERACAO", "incidente": {"uuid": "u"}, "extensoes": cleared}
    sent = render(zone := ZoneInfo("America/Recife"), json.dumps(stored), dialect)
    assert json.loads(sent) == stored | {"incidente": {"uuid": "u", "listaArmasObjetos": [], "abandonado": False}}
    assert render(zone, sent, dialect) == sent


async def test_skipping_the_last_word_on_an_incident_is_alarmed(api, room):
    body(await api.post("/incidents", json=BRIEF))
    body(await api.post("/incidents/1/cancel", json={"reason": "The caller rang back"}))
    for packet in await queued(room):
        assert not await rows(room, "SELECT text FROM alarms WHERE kind = 'consumer_uninformed'")
        body(await api.post(f"/consumers/sample/packets/{packet['idPacote']}/skip", json={"reason": "It chokes"}))
    [(text,)] = await rows(room, "SELECT text FROM alarms WHERE kind = 'consumer_uninformed'")
    assert text.startswith("incident 1 is cancelled")
