"""A roster from YAML, or from a table with one row for each crew member."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, TypeVar

from pydantic import BaseModel, BeforeValidator

from dispatchd.base.errors import Failure
from dispatchd.base.files.table import Row, read_rows, validated_row
from dispatchd.base.files.table_files import Reading, Table, TextTable, tables_in
from dispatchd.base.files.text import Warn, unheard
from dispatchd.base.files.yaml_document import KeyPath, YamlDocument
from dispatchd.base.values import Line, Value
from dispatchd.room.fleet.field_formats import Telephone, name_key, plate_key
from dispatchd.room.fleet.professionals import NewProfessional
from dispatchd.room.fleet.units import NewUnit

MOST_BYTES = 4_000_000
_MOST_UNITS = 1_000
_MOST_TEAMS = 4_000
_MOST_MEMBERS = 50
_MOST_TEAMS_OF_A_UNIT = 50
_YAML = re.compile(r"""^[ \t{]*["']?units["']?[ \t]*:""", re.MULTILINE | re.IGNORECASE)

Model = TypeVar("Model", bound=BaseModel)


class TeamParticulars(Value):
    name: Line
    shift: Line
    telephone: Telephone | None = None


@dataclass
class ListedTeam:
    where: str
    team: TeamParticulars
    members: list[tuple[str, NewProfessional]] = field(default_factory=list)


@dataclass
class ListedUnit:
    where: str
    unit: NewUnit
    teams: list[ListedTeam] = field(default_factory=list)


def parse_roster_file(data: bytes, source: str, reading: Reading) -> list[ListedUnit]:
    return _parse(tables_in([(source, data)], MOST_BYTES, reading), source, reading.warn)


def parse_roster(text: str, source: str) -> list[ListedUnit]:
    return _parse([TextTable(source, text)], source, unheard)


def _parse(tables: Sequence[Table], source: str, warn: Warn) -> list[ListedUnit]:
    """What it holds tells which form it has."""
    text = tables[0].text if isinstance(tables[0], TextTable) else ""
    roster = _from_yaml(text, source) if _YAML.search(text) else _from_table(tables, warn)
    teams = [team for listed in roster for team in listed.teams]
    if not roster:
        raise Failure(f"{source}: lists no unit")
    if len(roster) > _MOST_UNITS or len(teams) > _MOST_TEAMS:
        raise Failure(f"{source}: more than {_MOST_UNITS:,} units or {_MOST_TEAMS:,} teams; split it")
    _check_once("plate", [(plate_key(each.unit.plate), each.where) for each in roster])
    _check_once("team", [(name_key(each.team.name), each.where) for each in teams])
    for each in teams:
        if len(each.members) > _MOST_MEMBERS:
            raise Failure(f"{each.where}: more than {_MOST_MEMBERS} members")
    return roster


def _check_once(what: str, keys: list[tuple[str, str]]) -> None:
    first: dict[str, str] = {}
    for key, where in keys:
        if key in first:
            raise Failure(f"{where}: that {what} is already at {first[key]}")
        first[key] = where


_MayBeEmpty = BeforeValidator(lambda items: items or [])


class _YamlTeam(TeamParticulars):
    members: Annotated[list[NewProfessional], _MayBeEmpty] = []


class _YamlUnit(NewUnit):
    teams: Annotated[list[_YamlTeam], _MayBeEmpty] = []


class _YamlRoster(Value):
    units: Annotated[list[_YamlUnit], _MayBeEmpty]


def _from_yaml(text: str, source: str) -> list[ListedUnit]:
    document = YamlDocument(text, source)

    def where(*path: str | int) -> str:
        return str(document.mistake(path, "")).removesuffix(": ")

    def listed(team: _YamlTeam, path: KeyPath) -> ListedTeam:
        members = [(where(*path, "members", index), member) for index, member in enumerate(team.members)]
        return ListedTeam(where(*path), team, members)

    return [
        ListedUnit(
            where("units", number),
            NewUnit(**unit.model_dump(exclude={"teams"})),
            [listed(team, ("units", number, "teams", index)) for index, team in enumerate(unit.teams)],
        )
        for number, unit in enumerate(document.validate(_YamlRoster).units)
    ]


class _Row(Value):
    plate: str
    type: str
    base: str
    unit: str | None = None
    make: str | None = None
    model: str | None = None
    odometer_km: str | None = None
    team: str | None = None
    shift: str | None = None
    team_telephone: str | None = None
    name: str | None = None
    role: str | None = None
    email: str | None = None
    telephone: str | None = None
    cpf: str | None = None
    registration: str | None = None


_SYNONYMS = {
    "unit": ("call_sign", "indicativo", "prefixo", "unidade", "viatura", "ambulância", "veículo"),
    "plate": ("matrícula", "placa", "matrícula da viatura"),
    "type": ("unit_type", "tipo", "tipo de viatura", "tipo de unidade", "tipo de ambulância"),
    "base": ("bairro base", "bairro"),
    "make": ("marca",),
    "model": ("modelo",),
    "odometer_km": (
        *("odometer", "km", "kms", "quilómetros", "quilometragem", "odómetro", "hodômetro", "conta-quilómetros"),
        *("quilometragem (km)", "odómetro (km)", "hodômetro (km)"),
    ),
    "team": ("team_name", "equipa", "equipe", "nome da equipa", "nome da equipe"),
    "shift": ("team_shift", "turno"),
    "team_telephone": ("team_phone", "telefone da equipa", "telefone da equipe", "telemóvel da equipa"),
    "name": ("nome", "nome completo", "profissional", "nome do profissional"),
    "role": ("função", "cargo", "papel"),
    "email": ("correio eletrónico", "correio electrónico"),
    "telephone": ("phone", "telefone", "telemóvel", "celular", "contacto", "contato"),
    "registration": ("registo", "registro", "registo profissional", "registro profissional", "cédula"),
}
_UNIT_COLUMNS = {name: name for name in NewUnit.model_fields} | {"call_sign": "unit"}
_TEAM_COLUMNS = {"name": "team", "shift": "shift", "telephone": "team_telephone"}
_MEMBER_COLUMNS = {name: name for name in NewProfessional.model_fields}


def _from_table(tables: Sequence[Table], warn: Warn) -> list[ListedUnit]:
    units: dict[str, ListedUnit] = {}
    for row in read_rows(tables, _Row, _SYNONYMS, warn):
        where, cells = row.place, dict(row.values)
        unit = _part(NewUnit, _UNIT_COLUMNS, row)
        listed = units.setdefault(plate_key(unit.plate), ListedUnit(where, unit))
        listed.unit = _merged(listed.unit, unit, _UNIT_COLUMNS, listed.where, row)
        has_member = any(cells[column] for column in _MEMBER_COLUMNS.values())
        if not has_member and not any(cells[column] for column in _TEAM_COLUMNS.values()):
            continue
        team = _part(TeamParticulars, _TEAM_COLUMNS, row)
        crew = next((each for each in listed.teams if name_key(each.team.name) == name_key(team.name)), None)
        if not crew:
            listed.teams.append(crew := ListedTeam(where, team))
            if len(listed.teams) > _MOST_TEAMS_OF_A_UNIT:
                raise Failure(f"{where}: more than {_MOST_TEAMS_OF_A_UNIT} teams for one unit")
        crew.team = _merged(crew.team, team, _TEAM_COLUMNS, crew.where, row)
        if has_member:
            crew.members.append((where, _part(NewProfessional, _MEMBER_COLUMNS, row)))
    return list(units.values())


def _part(model: type[Model], columns: Mapping[str, str], row: Row[_Row]) -> Model:
    values = {name: cell for name, column in columns.items() if (cell := getattr(row.values, column))}
    return validated_row(model, values, row.place, {name: row.heading(column) for name, column in columns.items()})


def _merged(first: Model, again: Model, columns: Mapping[str, str], first_at: str, row: Row[_Row]) -> Model:
    """Rows of one unit or team may leave a value out, but may not disagree on it."""
    for name, column in columns.items():
        old, new = getattr(first, name), getattr(again, name)
        if old is None and new is not None:
            first = first.model_copy(update={name: new})
        elif new is not None and name != "plate" and name_key(str(old)) != name_key(str(new)):
            raise Failure(f"{row.place}: {row.heading(column)}: {new!r} differs from {old!r} at {first_at}")
    return first
