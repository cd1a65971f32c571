"""Whatever operators and supervisors do, in whatever order, SOS-Rota's rules hold."""

import asyncio
from collections import Counter
from datetime import timedelta

import httpx
import psycopg
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from dispatchd.daemon.wiring import open_room
from dispatchd.site.layout import Site
from tests.support import MORNING, Clock

BROKEN = {
    "RD06: a unit is on two incidents": """
        SELECT unit_id FROM dispatches WHERE ended_at IS NULL GROUP BY 1 HAVING count(*) > 1""",
    "RD05: an incident was finished undispatched": """
        SELECT id FROM incidents WHERE status = 'finished' AND id NOT IN (SELECT incident_id FROM dispatches)""",
    "RD05: a cancellation has no reason": """
        SELECT id FROM incidents WHERE status = 'cancelled' AND closing->>'reason' IS NULL""",
    "a status disagrees with the units on the incident": """
        SELECT id FROM incidents WHERE status <> 'in_service' AND (status = 'dispatched') <> EXISTS (
            SELECT FROM dispatches WHERE incident_id = incidents.id AND ended_at IS NULL)""",
    "an open incident does not say why it waits": """
        SELECT id FROM incidents WHERE status = 'open' AND waiting_reason IS NULL""",
    "RD03: an override has neither an operator nor a rule": """
        SELECT id FROM dispatches WHERE override_reason IS NOT NULL AND author IS NULL
        AND decision->>'rule' NOT IN ('late', 'first_responder', 'diversion')""",
    "RD06, RD08: a unit in service, or its team, is inactive": """
        SELECT dispatches.id FROM dispatches JOIN units ON units.id = unit_id
        LEFT JOIN teams ON teams.id = (unit->>'team_id')::bigint
        WHERE ended_at IS NULL AND NOT (units.active AND coalesce(teams.active, false))""",
    "RD06: a unit with no team is active": """
        SELECT id FROM units WHERE active AND NOT EXISTS (SELECT FROM teams WHERE unit_id = units.id)""",
    "RD08: an active team is short of crew": """
        SELECT teams.id FROM teams JOIN units ON units.id = unit_id WHERE teams.active AND (
            SELECT count(DISTINCT role) FROM team_members JOIN professionals ON professionals.id = professional_id
            WHERE team_id = teams.id) < CASE type WHEN 'basic' THEN 2 ELSE 3 END""",
}
CREWS = {"basic": Counter(["driver", "nurse"]), "intensive_care": Counter(["driver", "nurse", "doctor"])}
LIMITS = {"high": 8, "medium": 15, "low": 30}

UNIT_CHANGES = [{}, {"active": False}, {"active": True}, {"status": "maintenance"}, {"type": "intensive_care"}]
TEAM_CHANGES = [{}, {"active": False}, {"active": True}, {"unit_id": None}, {"member_ids": []}, {"shift": "night"}]

places = st.sampled_from(["Arroios", "Belém", "Santa Clara"])
severities = st.sampled_from(list(LIMITS))
picks = st.integers(0, 100)
near_units = st.sampled_from(["AMB-03", "AMB-04", "ICU-01", "ICU-02"])


class ControlRoomMachine(RuleBasedStateMachine):
    """Drives the API. Subclasses add rules of their own."""

    def __init__(self, site, url, application, token):
        super().__init__()
        self.runner, self.database = asyncio.Runner(), psycopg.connect(url, autocommit=True)
        self.opening = open_room(Site.load(site.folder, [("database.url", url)]))
        self.room = application.state.room = self.runner.run(self.opening.__aenter__())
        self.room.clock = Clock()
        headers = {"Authorization": f"Bearer {token}"}
        self.api = httpx.AsyncClient(
            transport=httpx.ASGITransport(application), base_url="https://site/api/v1", headers=headers
        )
        self.incidents, self.judged = [], set()

    def teardown(self):
        self.runner.run(self.opening.__aexit__(None, None, None))
        self.runner.close()
        self.database.close()

    def ask(self, method, path, **body):
        answer = self.runner.run(self.api.request(method, path, json=body or None))
        assert answer.status_code in (200, 201, 204, 409), answer.text
        return answer.json() if answer.content else None

    @initialize()
    def first_incident(self):
        self.open("Arroios", "medium")

    def some_incident(self, pick):
        return f"/incidents/{self.incidents[pick % len(self.incidents)]}"

    def row_id(self, query, value):
        return (self.database.execute(query, [value]).fetchone() or [None])[0]

    @rule(place=places, severity=severities)
    def open(self, place, severity):
        new = {"neighbourhood": place, "address": {"street": "A"}, "type": "other", "severity": severity}
        self.incidents.append(self.ask("POST", "/incidents", **new)["id"])

    @rule(pick=picks, severity=severities)
    def triage(self, pick, severity):
        self.ask("POST", self.some_incident(pick) + "/triage", severity=severity)

    @rule(pick=picks, unit=near_units, reason=st.sampled_from([None, "None nearer"]))
    def dispatch(self, pick, unit, reason):
        self.ask("POST", self.some_incident(pick) + "/dispatches", unit=unit, reason=reason)

    @rule(pick=picks, state=st.sampled_from(["on_the_way", "on_scene", "to_intermediate", "finished"]))
    def progress(self, pick, state):
        path = self.some_incident(pick)
        for dispatch in self.ask("GET", path)["dispatches"][-1:]:
            self.ask("PUT", f"{path}/dispatches/{dispatch['id']}/state", state=state)

    @rule(pick=picks, verb=st.sampled_from(["finish", "cancel"]))
    def close(self, pick, verb):
        self.ask("POST", f"{self.some_incident(pick)}/{verb}", reason="NLO")

    @rule(unit=near_units, changes=st.sampled_from(UNIT_CHANGES))
    def change_unit(self, unit, changes):
        unit_id = self.row_id("SELECT id FROM units WHERE call_sign = %s", unit)
        if unit_id:
            self.ask("PATCH" if changes else "DELETE", f"/units/{unit_id}", **changes)

    @rule(unit=near_units, changes=st.sampled_from(TEAM_CHANGES))
    def change_team(self, unit, changes):
        team_id = self.row_id("SELECT id FROM teams WHERE name = %s", f"{unit} morning")
        if team_id:
            self.ask("PATCH" if changes else "DELETE", f"/teams/{team_id}", **changes)

    @rule()
    def next_shift(self):
        self.room.clock.now = MORNING + timedelta(hours=5 * (self.room.clock.now == MORNING))

    @invariant()
    def no_rule_is_broken(self):
        assert not [rule for rule, query in BROKEN.items() if self.database.execute(query).fetchall()]

    @invariant()
    def each_unit_that_was_just_sent_was_crewed_and_fit_or_had_a_reason(self):
        query = """SELECT dispatches.id, severity, unit, route, override_reason
                   FROM dispatches JOIN incidents ON incidents.id = incident_id"""
        for dispatch_id, severity, unit, route, reason in self.database.execute(query):
            if dispatch_id not in self.judged:
                self.judged.add(dispatch_id)
                assert CREWS[unit["type"]] <= Counter(member["role"] for member in unit["crew"])
                is_near = bool(route) and route["minutes"] <= LIMITS[severity]
                is_fit = is_near and (severity != "high" or unit["type"] != "basic")
                assert is_fit != bool(reason)


def explore(machine, site, new_database, application, sample):
    limits = settings(max_examples=10, stateful_step_count=40, phases=[Phase.generate])  # Shrinking takes minutes.
    run_state_machine_as_test(
        lambda: machine(site, new_database("sample"), application, sample[1].token), settings=limits
    )


def test_no_run_of_operations_breaks_a_rule(site, new_database, application, sample):
    explore(ControlRoomMachine, site, new_database, application, sample)
