"""Which column of a city's file holds what: by the header where there is one, or else by the contents."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import TypeVar

from dispatchd.base.errors import Failure
from dispatchd.base.files.numbers import KILOMETRES, METRES, SIGN, UNSIGNED
from dispatchd.base.files.separated import likely_separator
from dispatchd.base.files.table import MOST_TITLE_ROWS, column_name, too_many_fields
from dispatchd.base.files.table_files import Table, TextTable
from dispatchd.base.files.typed_names import spelling_hint

Cell = TypeVar("Cell")

LENGTH = re.compile(f"({SIGN}?{UNSIGNED}) ?({KILOMETRES}|{METRES})?", re.IGNORECASE)
_MOST_COLUMNS = 100
_PLACE = "(bairro|neighbou?rhood|freguesia|parish|district|zona|zone|localidade|place|node|vertice)s?"
_ID = "(id|cod|codigo|code|numero|number|no?)"
_END = rf"({_PLACE}_?{{letters}}|({_PLACE}_|id_)?({{words}})(_{_PLACE})?)(_?id|_name|_nome)?"
# A heading has the first role that it fits.
_STREET_HEADINGS = {
    "km": r".*(distanc|comprimento|length|extensao|[kq]u?ilomet).*|(.*_)?(dist|kms?)(_.*)?|m|metros|metres|meters",
    "origin": ".*(origem|origin).*|" + _END.format(letters="[a1]", words="de|from|source|start|inicio|partida"),
    "destination": ".*destin.*|" + _END.format(letters="[b2]", words="para|ate|to|target|end|fim|chegada"),
    "label": rf"({_ID}|nome|name)?(_d[ae])?_?(rua|street|road|via|conexao|aresta)?_?({_ID}|nome|name)?",
}
_NEIGHBOURHOOD_HEADINGS = {
    "id": rf"{_ID}(_do)?(_?{_PLACE})?|{_PLACE}_?{_ID}",
    "name": rf"(nome|name)s?(_d[ao])?(_?{_PLACE})?|{_PLACE}(_?name|_?nome)?",
    "latitude": r"lat(itude)?(_.*)?|cent(re|er|ro)_lat(itude)?",
    "longitude": r"(lon|long|lng|longitude)(_.*)?|cent(re|er|ro)_lon(gitude)?",
}
# One letter for each column: Text, Whole numbers or Decimals.
_NEIGHBOURHOOD_FORMS = (
    re.compile("(?P<id>W)?(?P<name>T)((?P<latitude>[WD])(?P<longitude>[WD]))?"),
    re.compile("(?P<name>T)(?P<id>W)((?P<latitude>D)(?P<longitude>D))?"),
    re.compile("(?P<name>W)"),
)


@dataclass
class Sheet:
    """A table's rows. Once its columns are known, `records` gives them by role."""

    table: Table
    rows: list[tuple[int, list[str]]]
    columns: dict[str, int] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    unused: dict[int, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, table: Table) -> "Sheet":
        sheet = cls(table, list(table.rows()))
        for line, cells in sheet.rows:
            while not cells[-1]:
                cells.pop()
            if len(cells) > _MOST_COLUMNS:
                raise Failure(f"{sheet.at(line)}: more than the limit of {_MOST_COLUMNS} columns")
        sheet._need_rows()
        return sheet

    @property
    def source(self) -> str:
        return self.table.source

    def at(self, line: int) -> str:
        return self.table.at(line)

    def records(self) -> list[tuple[int, dict[str, str]]]:
        return [
            (line, {role: cells[index] for role, index in self.columns.items() if any(cells[index : index + 1])})
            for line, cells in self.rows
        ]

    def want_of(self, role: str) -> str:
        """The end of a message about a value that a row lacks."""
        hint = spelling_hint(role, self.unused.values()).replace("did you mean", "is that")
        return "" if role in self.columns else f"; the header has no column {role}{hint}"

    def likeness_to_streets(self) -> tuple[bool, bool, bool]:
        """Of a city's two files, the greater holds the streets."""
        return (
            self._street_header() is not None,
            self._neighbourhood_header() is None,
            self._neighbourhood_form() is None,
        )

    def headed_as(self) -> str | None:
        if self._street_header() is not None:
            return "streets"
        return None if self._neighbourhood_header() is None else "neighbourhoods"

    def find_neighbourhood_columns(self) -> None:
        if (header := self._neighbourhood_header()) is not None:
            self._follow_header(header, _NEIGHBOURHOOD_HEADINGS)
            return
        self._drop_title()
        place = self.at(self.rows[0][0])
        if all(_role(cell, _NEIGHBOURHOOD_HEADINGS) for cell in self.rows[0][1]):
            raise Failure(f"{place}: the header has no column called name")
        if not (columns := self._neighbourhood_form()):
            raise Failure(f"{place}: cannot tell the columns apart; add a header, such as id,name,latitude,longitude")
        self.columns = columns
        if "latitude" in columns:
            self.warnings.append(f"{place}: with no header, the latitude is taken to come before the longitude")

    def find_street_columns(self, is_neighbourhood: Callable[[str], bool]) -> None:
        if (header := self._street_header()) is not None:
            self._follow_header(header, _STREET_HEADINGS)
            return
        self._drop_title()
        self._refuse_half_a_header()
        contents = self._contents()
        numeric = [index for index, cells in contents.items() if _mostly(LENGTH.fullmatch, cells)]
        ends = [index for index, cells in contents.items() if _mostly(is_neighbourhood, cells)]
        readings = [
            (one, other, km)
            for one, other in combinations(ends, 2)
            for km in numeric
            if km not in (one, other) and not (one in numeric and one < km < other)
        ]
        first = min(contents)
        if len(contents) > 3 and set(contents[first]) == {str(number + 1) for number in range(len(self.rows))}:
            readings = [reading for reading in readings if first not in reading] or readings  # It numbers the streets.
        if not readings and len(contents) == 3:
            one, other, km = contents
            readings = [(one, other, km)]  # Reading it in the usual order will find the line at fault.
        if len(readings) != 1:
            lengths = " or ".join(map(str, sorted({km + 1 for *_, km in readings})))
            doubt = f"the distance could be column {lengths}" if " " in lengths else "cannot tell the columns apart"
            raise Failure(f"{self.at(self.rows[0][0])}: {doubt}; add a header that names origin, destination and km")
        self.columns = dict(zip(("origin", "destination", "km"), readings[0], strict=True))

    def _refuse_half_a_header(self) -> None:
        line, cells = self.rows[0]
        missing = {"origin", "destination", "km"} - {_role(cell, _STREET_HEADINGS) for cell in cells}
        if len(missing) == 1 and not _has_number(cells):
            raise Failure(f"{self.at(line)}: the header has no column {missing.pop()}; give one that heading")

    def _street_header(self) -> int | None:
        return self._header(_STREET_HEADINGS, {"origin", "destination", "km"})

    def _neighbourhood_header(self) -> int | None:
        return self._header(_NEIGHBOURHOOD_HEADINGS, {"name"})

    def _header(self, headings: Mapping[str, str], required: set[str]) -> int | None:
        """The row that names most roles: a title such as "Bairros" names one too."""
        top = [cells for _, cells in self.rows[:MOST_TITLE_ROWS]]
        found = {
            index: len(roles)
            for index, cells in enumerate(top)
            if required <= (roles := {_role(cell, headings) for cell in cells} - {None})
            and not _has_number(cells)
            and (len(cells) > 1 or _mostly(lambda below: len(below) == 1, top[index + 1 :] or [cells]))
        }
        return max(found, key=lambda index: (found[index], len(top[index])), default=None)

    def _follow_header(self, position: int, headings: Mapping[str, str]) -> None:
        line, header = self.rows[position]
        absent = set(headings) - {"label", *(_role(heading, headings) for heading in header)}
        for index, heading in enumerate(header):
            role = _role(heading, headings)
            if role in self.columns:
                rivals = f"{header[self.columns[role]]!r} and {heading!r}"
                raise Failure(f"{self.at(line)}: both {rivals} could be the column {role}; remove or rename one")
            if heading and not role:
                self.unused[index], hint = heading[:100], spelling_hint(heading, sorted(absent))
                self.warnings.append(f"{self.at(line)}: the column {heading[:100]!r} is not used{hint}")
            elif role and role != "label":
                self.columns[role], self.headings[role] = index, column_name(heading)
        # Sorting a sheet moves its header down among the rows.
        above = [row for row in self.rows[:position] if len(row[1]) >= len(header) > 1 and _has_number(row[1])]
        self.rows = [row for row in above + self.rows[position:] if row[1] != header]
        self._need_rows()
        for line, cells in self.rows:
            if len(cells) > len(header):
                raise too_many_fields(self.at(line), len(cells), len(header))
        self._warn_of_spilt_decimals()

    def _warn_of_spilt_decimals(self) -> None:
        """An unquoted 2,9 fills the next column, and passes the count of fields if that one is otherwise empty."""
        if not isinstance(self.table, TextTable) or likely_separator(self.table.text) != ",":
            return
        for role in self.columns.keys() & {"km", "latitude", "longitude"}:
            index = self.columns[role]
            pairs = ((line, ",".join(cells[index : index + 2])) for line, cells in self.rows)
            spilt = next(((line, pair) for line, pair in pairs if re.fullmatch("-?[0-9]+,[0-9]+", pair)), None)
            if spilt and index + 1 in self.unused:
                cause = f"is read as two columns; if it is one {role}, write it with a point"
                self.warnings.append(f"{self.at(spilt[0])}: {spilt[1]} {cause}")

    def _title_rows(self) -> int:
        return next((index for index, (_, cells) in enumerate(self.rows[:MOST_TITLE_ROWS]) if len(cells) > 1), 0)

    def _drop_title(self) -> None:
        count = self._title_rows()
        self.warnings += [f"{self.at(line)}: {cells[0]!r} is taken for a title" for line, cells in self.rows[:count]]
        del self.rows[:count]

    def _contents(self) -> dict[int, list[str]]:
        """The filled cells of each column that has any."""
        contents: dict[int, list[str]] = {}
        for _, cells in self.rows[self._title_rows() :]:
            for index, cell in enumerate(cells):
                if cell:
                    contents.setdefault(index, []).append(cell)
        return dict(sorted(contents.items()))

    def _neighbourhood_form(self) -> dict[str, int] | None:
        contents = self._contents()
        kinds, indexes = "".join(map(_kind, contents.values())), list(contents)
        for form in _NEIGHBOURHOOD_FORMS:
            if match := form.fullmatch(kinds):
                return {role: indexes[match.start(role)] for role, kind in match.groupdict().items() if kind}
        return None

    def _need_rows(self) -> None:
        if not self.rows:
            raise Failure(f"{self.source}: no rows")


def _role(heading: str, headings: Mapping[str, str]) -> str | None:
    name = column_name(heading[:100])
    return next((role for role, pattern in headings.items() if name and re.fullmatch(pattern, name)), None)


def _has_number(cells: list[str]) -> bool:
    return any(map(LENGTH.fullmatch, cells))


def _mostly(test: Callable[[Cell], object], cells: list[Cell]) -> bool:
    """Not all, so that one mistake is reported at its line and does not change what a column means."""
    return 2 * sum(1 for cell in cells if test(cell)) >= len(cells)


def _kind(cells: list[str]) -> str:
    if _mostly(lambda cell: not LENGTH.fullmatch(cell), cells):
        return "T"
    return "W" if _mostly(str.isdecimal, cells) else "D"
