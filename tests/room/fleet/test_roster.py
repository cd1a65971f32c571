import contextlib
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dispatchd.base.errors import Failure
from dispatchd.room.fleet.roster_files import parse_roster
from tests.base.files.workbooks import workbook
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


@pytest.mark.parametrize(
    "header",
    [
        "Viatura;Matrícula;Tipo;Base;Equipa;Turno;Nome;Função;Correio eletrónico;Telemóvel",
        "Prefixo;Placa;Tipo de ambulância;Bairro;Nome da equipe;Turno;Profissional;Cargo;E-mail;Celular",
        "call_sign;plate;type;base;team.name;team.shift;name;role;email;telephone",
    ],
)
def test_headings_may_be_portuguese_or_the_apis(header):
    assert parse_roster(header + CSV[CSV.index("\n") :], "f") == parse_roster(CSV, "f")


def test_the_releases_headings_outrank_their_synonyms():
    text = "viatura,unit,plate,type,base,team,shift,name,role,email,e-mail,telephone\n"
    [listed] = parse_roster(text + "Ford,A1,P1,basic,Ajuda,T,night,Um,driver,,um@example.org,101", "f")
    assert (listed.unit.call_sign, listed.teams[0].members[0][1].email) == ("A1", "um@example.org")


@pytest.mark.parametrize(
    "form", ["plate;type;base;km\nP;basic;A;%s", "units: [{plate: P, type: b, base: A, odometer_km: %s}]"]
)
def test_an_odometer_may_have_spaces_and_a_unit_but_no_doubtful_point(form):
    assert parse_roster(form % "12 500 km", "f")[0].unit.odometer_km == 12500
    with pytest.raises(Failure, match=r"km: '1\.000' could have a decimal mark or a thousands mark.* write 1000"):
        parse_roster(form % "1.000", "f")


async def test_a_workbook_gives_the_same_fleet_and_warnings_are_answered(api):
    header, *lines = (line.split(";") for line in CSV.splitlines())
    book = workbook(Frota=[[*header, "Cor"], *([*line[:-1], (int(line[-1]), "0000")] for line in lines)], B=[header])
    assert "choose with --sheet" in body(await api.post("/fleet/imports", content=book), 422)["detail"]
    imported = body(await api.post("/fleet/imports?sheet=frota", content=book))
    assert imported["warnings"] == ["body, sheet 'Frota', row 1: the column 'Cor' is not used"]
    assert body(await send(api, CSV))["changes"] == 0


async def test_a_refusal_tells_of_the_code_page_that_caused_it(api):
    data = CSV.encode("mac-roman")
    assert "--encoding mac-roman" in body(await api.post("/fleet/imports", content=data), 422)["detail"]
    body(await api.post("/fleet/imports?encoding=rot13", content=data), 422)
    assert body(await api.post("/fleet/imports?encoding=mac", content=data))["warnings"] == []
    assert body(await send(api, CSV))["changes"] == 0


def test_the_command_warns_even_if_it_fails_and_takes_an_encoding(site, tmp_path):
    (tmp_path / "f.csv").write_text(CSV, "cp850")
    words = ["fleet", "import", tmp_path / "f.csv", "--site", site.folder]
    assert "--encoding cp850" in dispatchd(*words, status=1).stderr.splitlines()[0]
    assert "is not an encoding" in dispatchd(*words, "--encoding", "x", status=2).stderr
    assert dispatchd(*words, "--encoding", "cp850").stderr == ""


def test_the_workbook_library_is_not_imported_for_a_csv(site):
    words = ["fleet", "import", ROOT / "conf" / "sample" / "fleet.csv", "--site", site.folder]
    trace = dispatchd(*words, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "table_files" in trace
    assert "openpyxl" not in trace
