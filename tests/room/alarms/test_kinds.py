import re

from dispatchd.room.alarms.kinds import KINDS
from tests.support import ROOT


def test_the_manual_gives_every_kind_its_gravity():
    rows = re.findall(
        r"^\| `(\w+)` \| (critical|warning|notice) \|", (ROOT / "docs/alarms.md").read_text(), re.MULTILINE
    )
    assert dict(rows) == {name: kind.gravity for name, kind in KINDS.items()}


def test_every_alarm_that_the_code_names_has_a_kind():
    source = "".join(path.read_text() for path in (ROOT / "dispatchd").rglob("*.py"))
    named = set(re.findall(r'(?:(?:raise|set)_alarm\(\s*[\w.]+,|alarms\.(?:set|report)\()\s*"(\w+)"', source))
    assert len(named) > 15
    assert named <= KINDS.keys()
