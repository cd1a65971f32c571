"""A fleet from a roster: one row for each crew member."""

from pathlib import Path

from dispatchd.files.table import read_rows
from dispatchd.files.text import read_text
from dispatchd.store.database import Connection
from dispatchd.values import Value

_MOST_BYTES = 4_000_000
_ADD_ROW = """
WITH unit AS (
    INSERT INTO units (call_sign, plate, type, base) VALUES (%(unit)s, %(plate)s, %(type)s, %(base)s)
    ON CONFLICT (call_sign) DO UPDATE SET base = excluded.base RETURNING id
), team AS (
    INSERT INTO teams (name, shift, unit_id) SELECT %(team)s, %(shift)s, id FROM unit
    ON CONFLICT (name) DO UPDATE SET shift = excluded.shift RETURNING id
)
INSERT INTO professionals (name, role, team_id) SELECT %(name)s, %(role)s, id FROM team
"""


class _Row(Value):
    unit: str
    plate: str
    type: str
    base: str
    team: str
    shift: str
    name: str
    role: str


async def load_roster(connection: Connection, path: Path) -> None:
    rows = read_rows(read_text(path, _MOST_BYTES), str(path), _Row)
    await connection.cursor().executemany(_ADD_ROW, [row.model_dump() for _, row in rows])
