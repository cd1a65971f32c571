import json
from datetime import UTC, date, datetime
from uuid import UUID

import pytest
from click.testing import CliRunner

from dispatchd.adapters.ucri2.apps import NOTIFICATION, PLAIN, POLICE, POLICE_DRAFT, TRANSFERS, TRANSPORT, choose_app
from dispatchd.adapters.ucri2.incoming import read_message
from dispatchd.adapters.ucri2.messages import Answer, App, Completion, Payload, Receipt, Remark, Remarks, Unprocessable
from dispatchd.adapters.ucri2.outgoing import answer_payload, completion_payload, offer_payload, remarks_payload
from dispatchd.base.errors import Refused
from dispatchd.cli.ucri2_check import check
from dispatchd.config import Config
from dispatchd.room.model.details import Address, Details, Person
from dispatchd.room.model.incident import Caller, Incident
from dispatchd.room.model.positions import Location

NOW = datetime(2026, 3, 1, 12, tzinfo=UTC)
ID = UUID("0a0b0c0d-0000-4000-8000-000000000001")
KEYWORDS = {"B3": {"type": "fire", "severity": "high"}, "B": "fire", "N1": {"severity": "low"}, "X": "no_such_type"}
CONFIG = Config.model_validate({"ucri2": {"mapping": {"country": "pt", "classifications": KEYWORDS}}})
REMARKS = (Remark(NOW, "Smoke on the stairs", True, "update"), Remark(NOW, "Call recorded", False))
CELL = Location(source="cell", latitude=38.7, longitude=-9.1, radius_m=850, radius_is_minimum=True, network="MEO")
PEOPLE = (
    Person(name="Rui Exemplo", involvement="Suspeito", birth_date=date(1990, 1, 2), nationality="PT"),
    Person(name="Ana Maria Modelo", involvement="Vítima"),
    Person(name="Eva Teste", involvement="witness"),
)


def incident(**changes):
    fields = {
        "id": 1,
        "protocol": "2026-1",
        "occurred_at": NOW,
        "severity": "high",
        "type": "fire",
        "caller": Caller(number="210000000"),
        "location": CELL,
        "address": Address(street="Rua Um", number="2", postal_code="1000-001", floor="3"),
        "narrative": "Kitchen fire",
        "details": Details(people=PEOPLE),
    }
    return Incident.model_construct(**fields | changes)


def sent(app, **changes):
    return json.loads(offer_payload(app, ID, incident(**changes), REMARKS, CONFIG, NOW).data)


def read(app, message, schema="incident", strict=False):
    return read_message(Payload(app, schema, json.dumps(message)), CONFIG, NOW, strict=strict)


def test_the_best_shared_app_is_chosen():
    assert choose_app([PLAIN, POLICE_DRAFT, POLICE]) == POLICE
    assert choose_app([POLICE_DRAFT, PLAIN]) == PLAIN
    assert choose_app([POLICE_DRAFT, PLAIN], POLICE.id) == POLICE_DRAFT
    assert choose_app(TRANSFERS, "incident_transfer") == PLAIN
    assert choose_app([NOTIFICATION, App("incident_transfer", "2.0")]) is None


@pytest.mark.parametrize("app", TRANSFERS, ids=str)
def test_an_incident_comes_back_as_it_went(app):
    offer = read(app, sent(app), strict=True)
    report = offer.report
    assert (offer.shared_id, offer.remarks, offer.original) == (ID, REMARKS, sent(app))
    assert (report.type, report.severity, report.details.natures) == ("fire", "high", ("B3", "fire"))
    assert report.location == CELL.model_copy(update={"source": "peer"})
    assert report.caller == Caller(number="210000000")
    assert (report.address.street, report.address.floor, report.address.country) == ("Rua Um", "3", "PT")
    assert "Eva Teste" in report.narrative
    if app == PLAIN:
        assert "Rui Exemplo; involvement: Suspeito" in report.narrative
    else:
        people = [(each.involvement, each.name, each.birth_date) for each in report.details.people[1:]]
        assert people == [("accused", "Rui Exemplo", date(1990, 1, 2)), ("victim", "Ana Maria Modelo", None)]


@pytest.mark.parametrize("app", TRANSFERS, ids=str)
@pytest.mark.parametrize("answer", [Answer(ID, True, None), Answer(ID, False, "Not our area")])
def test_an_answer_comes_back_though_the_drafts_status_has_an_impossible_format(app, answer):
    assert read_message(answer_payload(app, answer, NOW), CONFIG, NOW, strict=True) == answer


def test_completions_and_remarks_come_back():
    for completion in (Completion(ID, False, None), Completion(ID, True, "Hoax")):
        assert read_message(completion_payload(POLICE, completion, NOW), CONFIG, NOW, strict=True) == completion
    assert read_message(remarks_payload(Remarks(ID, REMARKS)), CONFIG, NOW, strict=True) == Remarks(ID, REMARKS)
    with pytest.raises(Refused, match="no completion"):
        completion_payload(POLICE_DRAFT, completion, NOW)


def test_name_is_the_family_name():
    assert sent(POLICE)["victimPersons"] == [{"name": "Modelo", "surname": "Ana Maria"}]


def test_silent_means_shown():
    assert [each["silent"] for each in sent(POLICE)["protocolRemarks"]] == [True, False]


def test_only_the_draft_may_leave_out_the_offset_which_is_then_utc():
    bare = {"sentByDispatcherAt": "2025-07-01T10:00:00"}
    report = read(POLICE_DRAFT, sent(POLICE_DRAFT) | bare, strict=True).report
    assert report.occurred_at == datetime(2025, 7, 1, 10, tzinfo=UTC)
    with pytest.raises(Unprocessable, match="sentByDispatcherAt: needs an offset"):
        read(POLICE, sent(POLICE) | bare, strict=True)


def test_the_drafts_remarks_carry_their_incidents_id():
    message = sent(POLICE_DRAFT)
    assert {each["sharedIncidentId"] for each in message["protocolRemarks"]} == {str(ID)}
    message["protocolRemarks"][1]["sharedIncidentId"] = str(UUID(int=2))
    with pytest.raises(Unprocessable, match=r"protocolRemarks\.1\.sharedIncidentId"):
        read(POLICE_DRAFT, message, strict=True)
    assert read(POLICE_DRAFT, message).remarks == REMARKS[:1]


@pytest.mark.parametrize(("app", "code"), [(POLICE, "1000001"), (PLAIN, "1000001"), (POLICE_DRAFT, "1000-001")])
def test_a_postal_code_loses_its_hyphen_after_the_draft(app, code):
    assert sent(app)["missionLocation"]["address"]["postalCode"] == code


def test_a_cell_of_unknown_size_stays_vague():
    cell = Location(source="cell", latitude=1, longitude=2)
    assert read(POLICE, sent(POLICE, location=cell)).report.is_vaguer_than(1000)


def test_a_withheld_number_stays_marked_and_the_caller_is_listed_once():
    caller = Caller(number="210000000", name="Rui Exemplo", presentation_restricted=True)
    report = read(POLICE, sent(POLICE, caller=caller)).report
    assert report.caller == caller
    assert len(sent(POLICE, caller=report.caller, details=report.details)["informers"]) == 1


def test_a_neighbourhood_is_place_enough_but_nothing_is_not():
    address = read(POLICE, sent(POLICE, location=None, address=Address(), neighbourhood="Graça")).report.address
    assert address == Address(district="Graça", country="PT", source="peer")
    with pytest.raises(Refused, match="no coordinates"):
        sent(POLICE, location=None, address=Address())


@pytest.mark.parametrize(
    ("keywords", "lights", "expected"),
    [
        (["??", "b", "N1"], True, ("fire", "low")),
        (["N1", "B3"], False, ("fire", "high")),
        (["??"], True, (None, "high")),
        (["X"], False, (None, "medium")),
    ],
)
def test_classifications_are_mapped_and_all_kept(keywords, lights, expected):
    report = read(PLAIN, sent(PLAIN) | {"classifications": keywords, "flashingLights": lights}).report
    assert ((report.type, report.severity), report.details.natures) == (expected, tuple(keywords))


@pytest.mark.parametrize(
    ("change", "notice"),
    [
        ({"issue": "x" * 50_000}, "Overlong text was cut"),
        ({"issue": "a\0b\x1b\ud800"}, "characters were replaced"),
        ({"victimPersons": [{"name": ""}] * 300}, "first 200 of 302 people"),
        ({"colour": "red"}, 'colour: is not a known key: "red"'),
        ({"internal_id": "7"}, "internal_id: is not a known key"),
        ({"victimPersons": [{"dateOfBirth": "19801230"}]}, "victimPersons.0.dateOfBirth"),
        ({"missionLocation": {"coordinate": {"lat": float("nan"), "lon": 0}}}, "missionLocation.coordinate"),
    ],
)
def test_a_flaw_is_told_and_does_not_drop_the_incident(change, notice):
    offer = read(POLICE, sent(POLICE) | change)
    assert notice in offer.report.narrative
    assert change.keys() <= offer.original.keys()
    assert b"\\u0000" not in json.dumps(offer.original, ensure_ascii=False, allow_nan=False).encode()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[]", "JSON object"),
        ("{", "line 1, column 2"),
        ('{"sharedIncidentId": 5}', "sharedIncidentId"),
        ("[" * 100_000, "nested deeper"),
        ('{"a":' * 40 + "1" + "}" * 40, "nested deeper"),
        (" " * 1_000_001, "longer than"),
        (json.dumps({"a": [0] * 30_000}), "20,000 values"),
    ],
    ids=range(7),
)
def test_what_cannot_be_used_is_refused_with_its_cause(text, cause):
    with pytest.raises(Unprocessable, match=cause):
        read_message(Payload(POLICE, "incident", text), CONFIG, NOW)


@pytest.mark.parametrize("code", [200, 500, 504])
def test_any_status_but_200_is_a_failed_delivery(code):
    status = {"refMessageId": str(ID), "statusCode": code, "statusMessage": "x" * 150, "cause": {"code": "?"}}
    assert read(TRANSPORT, status, "message_delivery_status") == Receipt(ID, code == 200, f"{code}: {'x' * 150}")


def test_check_prints_the_incident_or_names_the_field(tmp_path):
    file = tmp_path / "incident.json"
    file.write_text(json.dumps(sent(POLICE)), encoding="utf-16")
    command = [str(file), "--app", POLICE.id, "--version"]
    assert json.loads(CliRunner().invoke(check, [*command, "1.0"]).output)["location"]["radius_m"] == 850
    assert "incident.json: additionalInformation: " in str(CliRunner().invoke(check, [*command, "0.1"]).exception)
