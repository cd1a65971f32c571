from dataclasses import replace
from datetime import timedelta
from uuid import uuid4

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.adapters.pager.messages import headline, letter, webhook_body
from dispatchd.adapters.pager.notices import Notice, Standing, Told, due_event, most_pressing
from tests.support import MORNING

ALARM = Standing(uuid4(), "tap_down", "a", "down", MORNING)
REPEAT = timedelta(minutes=5)


@pytest.mark.parametrize(
    ("facts", "told", "minutes", "event"),
    [
        ({}, None, 0, "raised"),
        ({}, (False, 1), 4, None),
        ({}, (False, 1), 5, "repeated"),
        ({}, (False, 1), -60, "repeated"),
        ({"occurrence": 2}, (False, 1), 1, "raised"),
        ({"is_acknowledged": True}, (False, 1), 9, None),
        ({"is_acknowledged": True, "cleared_at": MORNING}, (False, 1), 0, "cleared"),
        ({"cleared_at": MORNING}, None, 0, "cleared"),
        ({"cleared_at": MORNING}, (True, 1), 9, None),
    ],
)
def test_what_is_due(facts, told, minutes, event):
    now = MORNING + timedelta(minutes=minutes)
    assert due_event(replace(ALARM, **facts), told and Told(*told, MORNING), now, REPEAT) == event


def test_a_flood_of_one_kind_crowds_out_no_other():
    flood = [Notice("raised", replace(ALARM, kind="incident_waiting", subject=str(n))) for n in range(500)]
    late = Notice("raised", replace(ALARM, kind="database_away", raised_at=MORNING + REPEAT))
    assert late in most_pressing([*flood, late], 100)


@given(st.text(st.sampled_from("<@!>&\r\n\x1b") | st.characters()))
def test_no_text_can_forge_a_header_a_line_or_a_mention(text):
    notices = [Notice("raised", replace(ALARM, subject=text, text=text, caller={"address": {"street": text}}))]
    assert headline("north", notices).isprintable()
    assert letter(notices).count("\n") == 3
    assert not {"<", ">"} & set(webhook_body("north", notices, MORNING)["text"])
