import json
import logging

import psycopg
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError

from dispatchd.daemon.monitoring.logs import JsonFormatter, Repeats, TextFormatter

NUMBER = "912345678"


def entry(message, *arguments, error=None, name="dispatchd", **more):
    failure = error and (type(error), error, error.__traceback__)
    record = logging.LogRecord(name, logging.WARNING, __file__, 1, message, arguments, failure)
    record.__dict__.update(more)
    return record


@given(st.text(st.sampled_from('a\n\r\x1b\x85\u2028%"') | st.characters()))
def test_no_text_can_forge_a_line(text):
    assert TextFormatter().format(entry("<%s>", text)).isprintable()
    [line] = JsonFormatter().format(entry("<%s>", text)).splitlines()
    assert json.loads(line)["message"] == f"<{text}>"


@pytest.mark.parametrize("formatter", [TextFormatter(), JsonFormatter()])
def test_errors_keep_their_kind_and_place_but_no_data(formatter, server):
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute("CREATE TEMPORARY TABLE numbers (number text PRIMARY KEY)")
        with pytest.raises(psycopg.Error, match=NUMBER) as doubled:
            connection.execute("INSERT INTO numbers VALUES (%s), (%s)", [NUMBER, NUMBER])
    with pytest.raises(ValidationError, match=NUMBER) as invalid:
        TypeAdapter(bool).validate_python(NUMBER)
    outer = KeyError(NUMBER)
    outer.__cause__, invalid.value.__cause__ = invalid.value, doubled.value
    text = formatter.format(entry("failed: %s", doubled.value, error=outer))
    assert NUMBER not in text
    assert all(word in text for word in ("KeyError", "bool_parsing", "23505 numbers numbers_pkey", "test_logs.py:"))
    assert NUMBER not in formatter.format(entry(f"Exception in callback f({NUMBER})", name="asyncio"))


def test_a_lasting_fault_is_told_once_in_a_while():
    repeats = Repeats(clock=(tick / 4 for tick in range(201)).__next__)
    records = [entry("the database is %s", "away", created=1000 - tick * 3600) for tick in range(200)]
    assert [record.repeats for record in records if repeats.filter(record)] == [0, 119]
    assert repeats.filter(entry("something else", created=1050))
