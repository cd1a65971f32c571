"""Our models against the official schemas, on generated messages."""

import json
import re
from datetime import UTC

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from jsonschema import Draft202012Validator, FormatChecker

from dispatchd.adapters.ucri2.apps import NOTIFICATION, PLAIN, POLICE, POLICE_DRAFT, TRANSFERS
from dispatchd.adapters.ucri2.messages import Answer, Completion, Remark, Remarks, Unprocessable
from dispatchd.adapters.ucri2.outgoing import answer_payload, completion_payload, offer_payload, remarks_payload
from dispatchd.room.model.details import Address, Details, Person
from dispatchd.room.model.incident import Caller
from tests.adapters.ucri2.broker import OFFICIAL
from tests.adapters.ucri2.test_messages import CELL, CONFIG, ID, NOW, incident, read

APPS = OFFICIAL / "apps"
pytestmark = pytest.mark.skipif(not APPS.is_dir(), reason="the official UCRI2 schemas are not beside the repository")
quick = settings(max_examples=20, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))

MESSAGES = [
    *((app, name) for app in TRANSFERS for name in ("incident", "acknowledgement")),
    (POLICE, "completion"),
    (PLAIN, "completion"),
    (NOTIFICATION, "notification"),
]
FORMATS = FormatChecker(["uuid", "date"])
FORMATS.checks("date-time")(
    lambda text: not isinstance(text, str) or re.fullmatch(r"[-\d]{10}T[:\d]{8}(\.\d+)?(Z|[+-]\d\d:\d\d)", text)
)
WRONG = (None, 7, 1.5, 181, True, "1-x", [], {})


def official(app, name):
    schema = json.loads((APPS / app.id / app.version / f"{name}.schema.json").read_text(encoding="utf-8"))
    if (app, name) == (POLICE_DRAFT, "acknowledgement"):
        del schema["properties"]["status"]["format"]  # No status is a UUID.
    return Draft202012Validator(schema, format_checker=FORMATS)


def instances(node, root, whole=False):
    if "$ref" in node:
        return instances(root["$defs"][node["$ref"].rpartition("/")[2]], root, whole)
    if "enum" in node:
        return st.sampled_from(node["enum"])
    if "pattern" in node:
        return st.from_regex(node["pattern"].strip("^$"), fullmatch=True)
    if node["type"] == "object":
        parts = {key: instances(each, root, whole) for key, each in node["properties"].items()}
        choices = (
            [parts]
            if whole
            else [node.get("required", []) + each.get("required", []) for each in node.get("anyOf", [{}])]
        )
        return st.one_of(
            st.fixed_dictionaries(
                {key: parts[key] for key in keys}, optional={key: parts[key] for key in parts if key not in keys}
            )
            for keys in choices
        )
    if node["type"] == "array":
        return st.lists(instances(node["items"], root, whole), min_size=node.get("minItems", int(whole)), max_size=2)
    return {
        "uuid": st.just(str(ID)),
        "date": st.dates().map(str),
        "date-time": st.datetimes().map(lambda at: at.isoformat() + "-03:00"),
        "string": st.text(),
        "boolean": st.booleans(),
        "integer": st.integers(),
        "number": st.floats(node.get("minimum"), node.get("maximum")),
    }[node.get("format", node["type"])]


def mutations(value):
    """Every way to spoil one thing."""
    if isinstance(value, dict):
        for key in ("other", "additionalInfo", "additionalInformation", "type", "category", "nationality"):
            yield value | {key: "x"}
        for key, each in value.items():
            yield {other: value[other] for other in value if other != key}
            yield from (value | {key: changed} for changed in (*WRONG, *mutations(each)))
    elif isinstance(value, list) and value:
        yield from ([changed] for changed in (*WRONG, *mutations(value[0])))


@pytest.mark.parametrize(("app", "name"), MESSAGES, ids=str)
@quick
@given(st.data())
def test_we_read_all_that_the_schema_accepts(app, name, data):
    validator = official(app, name)
    message = data.draw(instances(validator.schema, validator.schema))
    validator.validate(message)
    assert read(app, message, name, strict=True) == read(app, message, name)


@pytest.mark.parametrize(("app", "name"), MESSAGES, ids=str)
@settings(quick, max_examples=1)
@given(st.data())
def test_strict_reading_agrees_with_the_schema_and_the_daemon_needs_only_the_id(app, name, data):
    validator = official(app, name)
    for message in mutations(data.draw(instances(validator.schema, validator.schema, whole=True))):
        if validator.is_valid(message):
            assert read(app, message, name, strict=True).shared_id == ID
            continue
        with pytest.raises(Unprocessable):
            read(app, message, name, strict=True)
        if name == "incident" and message.get("sharedIncidentId") == str(ID):
            assert read(app, message).shared_id == ID


lines = st.none() | st.sampled_from(["01310-100", "SW1A 1AA", "br", "Brasil", "Zé", "Ana de Tal", "-"])
addresses = st.builds(
    Address,
    **dict.fromkeys(("street", "number", "complement", "reference", "locality", "postal_code", "country"), lines),
)
people = st.builds(
    Person,
    **dict.fromkeys(("name", "given_name", "family_name", "phone", "nationality"), lines),
    involvement=st.sampled_from([None, "Melder", "arguido", "Geschädigte", "witness"]),
    address=st.none() | addresses,
    birth_date=st.none() | st.dates(),
)
remarks = st.builds(Remark, st.datetimes(timezones=st.just(UTC)), st.text(), st.booleans(), lines)
incidents = st.builds(
    incident,
    address=addresses,
    caller=st.builds(Caller, number=lines, name=lines, presentation_restricted=st.booleans()),
    details=st.builds(Details, people=st.lists(people, max_size=4)),
    location=st.sampled_from([None, CELL]),
    neighbourhood=st.just("Centro"),
    type=st.sampled_from([None, "fire"]),
    severity=st.sampled_from(["high", "medium", "low"]),
    narrative=lines,
)


@pytest.mark.parametrize("app", TRANSFERS, ids=str)
@quick
@given(incidents, st.lists(remarks, min_size=1, max_size=2), st.booleans(), lines)
def test_all_that_we_send_is_valid(app, ours, said, flag, text):
    for payload in (
        offer_payload(app, ID, ours, said[1:], CONFIG, NOW),
        answer_payload(app, Answer(ID, flag, text), NOW),
        completion_payload(POLICE if app == POLICE_DRAFT else app, Completion(ID, flag, text), NOW),
        remarks_payload(Remarks(ID, tuple(said))),
    ):
        official(payload.app, payload.schema).validate(json.loads(payload.data))
