import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.base.errors import Failure
from dispatchd.room.fleet.roster_files import parse_roster
from tests.room.fleet.support import available, refusal
from tests.support import ROOT, body, dispatchd

pytestmark = pytest.mark.anyio

CSV = """Unit;PLATE;Type;Base;Team;Shift;Name;Role;E-mail;Telephone
USA-1;ABC1D23;UTI;belem;Alfa;Manhã;Um;Motorista;um@example.org;0101
USA-1;abc-1d23;UTI;Belém;Alfa;Manhã;Dois;Enfermeira;dois@example.org;0102
USA-1;ABC1D23;UTI;Belém;Alfa;Manhã;Três;Médico;tres@example.org;0103
"""
YAML = """units:
  - {call_sign: USA-1, plate: ABC1D23, type: intensive care, base: Belém,
     teams: [{name: Alfa, shift: morning, members: [
      {name: Um, role: driver, email: um@example.org, telephone: 0101},
      {name: Dois, role: nurse, email: dois@example.org, telephone: 0102},
      {name: Três, role: doctor, email: tres@example.org, telephone: 0103}]}]}
"""


def send(api, text, encoding="utf-8"):
    return api.post("/fleet/imports", content=text.encode(encoding))


async def test_either_form_gives_the_same_fleet_and_a_second_import_changes_nothing(api, room):
    assert body(await send(api, CSV.replace("\n", "\r\n"), "cp1252"))["professionals"] == 3
    unit = (await available(room))["USA-1"]
    assert (unit.type, unit.base) == ("intensive_care", "Belém")
    assert [member.role for member in unit.crew] == ["driver", "nurse", "doctor"]
    assert body(await send(api, CSV, "utf-16"))["changes"] == body(await send(api, YAML))["changes"] == 0


async def test_a_mistake_names_its_line_and_nothing_is_imported(api, room):
    for text, message in [
        (CSV.replace("Médico", "Piloto"), "line 4: role"),
        (CSV.replace("dois@", "dois "), "line 3: email"),
        (CSV.replace("0102", "102.0"), "line 3: telephone"),
        (CSV.replace("UTI;Belém", "UTI;Ajuda"), "line 3: base: 'Ajuda' differs"),
        (CSV + "B;B1;basic;Porto\n", "line 5: base"),
        (CSV + "B;B1;basic;Ajuda;alfa;night\n", "line 5: that team is already at body, line 2"),
        (YAML.replace("nurse", "pilot"), "line 5: units[0].teams[0].members[1]: role"),
        ("", "no header"),
    ]:
        assert message in body(await send(api, text), 422)["detail"]
    assert (len(await available(room)), len(body(await api.get("/professionals?limit=999"))["items"])) == (14, 96)


async def test_an_import_obeys_the_rules(api):
    body(await send(api, CSV))
    assert "line 3: RD01" in refusal(await send(api, CSV.replace("dois@", "two@")))
    assert "line 2: RD08" in refusal(await send(api, CSV.replace("Dois", "Outra")))
    assert "RD08" in body(await api.get("/audit?refused=true"))["items"][0]["refusal"]
    body(await api.patch("/teams/43", json={"active": False}))
    again = body(await send(api, CSV.replace("dois@", "two@")))
    assert (again["changes"], again["inactive_teams"]) == (1, ["Alfa"])


def test_the_command_finds_the_sample_already_there(site):
    done = dispatchd("fleet", "import", ROOT / "conf" / "sample" / "fleet.csv", "--site", site.folder)
    assert done.stdout.startswith("14 units, 42 teams, 96 professionals")


@given(st.sampled_from([CSV, YAML]), st.integers(0, 400), st.integers(0, 9), st.text(max_size=4))
def test_a_damaged_file_is_read_or_refused_in_words(text, at, length, damage):
    with contextlib.suppress(Failure):
        assert parse_roster(text[:at] + damage + text[at + length :], "file")
