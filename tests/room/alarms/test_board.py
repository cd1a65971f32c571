import pytest

from dispatchd.room.alarms.board import clear_alarm, raise_alarm
from tests.support import dispatchd, json_lines, rows

pytestmark = pytest.mark.anyio


async def test_one_alarm_is_active_for_each_kind_and_subject(room, site, caplog):
    async with room.view() as view:
        for subject, text in [("a", "first"), ("a", "first"), ("a", "second"), ("b", "odd\n\udcff name")]:
            await raise_alarm(view.connection, "tap_down", subject, text)
        assert len(caplog.records) == 3
        assert [await clear_alarm(view.connection, "tap_down", "a") for _ in range(2)] == [True, False]
        await raise_alarm(view.connection, "tap_down", "a", "again")
    assert await rows(room, "SELECT text FROM alarms WHERE cleared_at IS NOT NULL") == [("second",)]
    listed = json_lines(dispatchd("alarm", "list", "--site", site.folder, "--format", "jsonl").stdout)
    assert [(each["subject"], each["text"]) for each in listed] == [("b", r"odd\n\udcff name"), ("a", "again")]
    dispatchd("alarm", "clear", "tap_down", "b", "--site", site.folder)
    assert "no alarm" in dispatchd("alarm", "clear", "tap_down", "b", "--site", site.folder, status=1).stderr
