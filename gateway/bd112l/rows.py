"""What can be said of a row without the register (Annex II §5.1 and §7.1). Remarks are in the carriers' language."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import NamedTuple

from gateway.bd112l.coordinates import read_coordinates

PostalCheck = Callable[[str, str], bool]
"""Whether a postal code and a postal name go together."""


class Fault(NamedTuple):
    code: str
    remark: str


class Row(NamedTuple):
    operation: str
    number: str
    main_number: str = ""
    street_type: str = ""
    street: str = ""
    door: str = ""
    floor: str = ""
    apartment: str = ""
    building: str = ""
    locality: str = ""
    postal_code: str = ""
    postal_name: str = ""
    service_type: str = ""
    coordinates: str = ""


class _Text(NamedTuple):
    title: str
    longest: int
    if_longer: str | None = None
    if_empty: str | None = None


_TEXTS = {
    "street_type": _Text("Designativo de Morada", 3, "16F"),
    "street": _Text("Morada", 70, "16A", "07A"),
    "door": _Text("N.º de Porta", 11, "16E"),
    "floor": _Text("Andar", 5, "16D"),
    "apartment": _Text("Apartamento", 6, "16G"),
    "building": _Text("Edifício", 20, "16H"),
    "locality": _Text("Localidade", 50, "16C", "08A"),
    "postal_code": _Text("Código Postal", 7, if_empty="09A"),
    "postal_name": _Text("Designativo Postal", 50, if_empty="10A"),
    "service_type": _Text("Tipo de Serviço", 3),
}
LONGEST_LINE = 10_000
TELEPHONE = re.compile("[0-9]{1,9}")
POSTAL_CODE = "[0-9]{4}(?:[0-9]{3})?"
_FIELDS = len(Row._fields)
_LISTING_CONFIRMATION = "123456789"
_STILL_APPLIED = ("11", "12", "16")
# Control characters, and what a word processor makes of punctuation that ISO 8859-1 has.
_PLAIN = dict.fromkeys([*range(0x20), *range(0x7F, 0xA1), 0xFEFF], " ") | str.maketrans(
    "\u2018\u2019\u201c\u201d\u2013\u2014", "''\"\"--"
)


def _clean_text(text: _Text) -> str:
    return rf"(?! )[ !#-:<-\[\]-~¡-ÿ]{{{1 if text.if_empty else 0},{text.longest}}}+(?<! )"


CLEAN_ROW = re.compile(
    ";".join(
        [
            "[na]",
            TELEPHONE.pattern,
            "(?:[0-9]{1,9}|(?!.*;a05;))",
            *(POSTAL_CODE if name == "postal_code" else _clean_text(text) for name, text in _TEXTS.items()),
            "(?:[1-9][0-9](?!0{14})[0-8][0-9][0-5][0-9][0-5][0-9]{4}[0-5][0-9][0-5][0-9]{4})?",
        ]
    )
)
"""Rows that `read_row` would leave as they are and find no fault in, the postal table apart."""


def split_fields(line: str, expected: int) -> list[str]:
    """The fields, unquoted, without the empty ones that a spreadsheet adds past those expected."""
    try:
        fields = next(csv.reader([line], delimiter=";", skipinitialspace=True, strict=True)) or [""]
    except csv.Error:  # The regulation has no quoting, so a stray quotation mark is text.
        fields = line.split(";")
    while len(fields) > expected and not fields[-1].strip():
        fields.pop()
    return fields


def read_row(line: str, postal_check: PostalCheck | None) -> tuple[Row, list[Fault]]:
    """The row as it is to be stored, and all that is wrong with it."""
    if len(line) > LONGEST_LINE:
        return Row("", ""), [Fault("00A", f"Linha com mais de {LONGEST_LINE} caracteres")]
    fields = [field.translate(_PLAIN).strip() for field in split_fields(unicodedata.normalize("NFC", line), _FIELDS)]
    row = Row(*[*fields, ""][:_FIELDS])
    if row.operation == "1":  # As §5.2.7.4 spells it.
        row = row._replace(operation="l")
    needs_address = row.operation not in ("e", "l")
    if not (_FIELDS if needs_address else 2) <= len(fields) <= _FIELDS:
        return row, [Fault("00A", f"Número de campos errado, número de campos recebido: {len(fields)}")]
    faults = list(_telephone_faults(row.number, "Telefone", "01A", "01C"))
    if row.operation == "l" and not faults and row.number != _LISTING_CONFIRMATION:
        faults.append(Fault("02A", f"A operação l exige o Telefone {_LISTING_CONFIRMATION}"))
    if not needs_address:
        return Row(row.operation, row.number), faults
    if row.operation not in ("n", "a"):
        return row, [*faults, Fault("02A", f"Operação {row.operation[:20]} desconhecida")]
    if row.main_number or row.service_type == "a05":  # §5.2.5
        faults += _telephone_faults(row.main_number, "Telefone da Linha Principal", "01B", "01D")
    faults += [*_text_faults(row), *_postal_faults(row, postal_check), *_coordinate_faults(row.coordinates)]
    row = row._replace(postal_code=re.sub("^([0-9]{4})[- ]([0-9]{3})$", r"\1\2", row.postal_code))
    return row._replace(**{name: getattr(row, name)[: text.longest].rstrip() for name, text in _TEXTS.items()}), faults


def is_applied(faults: list[Fault]) -> bool:
    return all(fault.code.startswith(_STILL_APPLIED) for fault in faults)


def _telephone_faults(number: str, title: str, wrong_length: str, not_digits: str) -> Iterator[Fault]:
    if not re.fullmatch("[0-9]*", number):
        yield Fault(not_digits, f"O campo {title} não contém só dígitos")
    elif not TELEPHONE.fullmatch(number):
        yield Fault(wrong_length, f"Comprimento incorrecto do campo {title}: {len(number)} dígitos")


def _text_faults(row: Row) -> Iterator[Fault]:
    for name, text in _TEXTS.items():
        value = getattr(row, name)
        if text.if_empty and not value:
            yield Fault(text.if_empty, f"Campo {text.title} sem informação")
        if text.if_longer and len(value) > text.longest:
            yield Fault(text.if_longer, f"O campo {text.title} excedeu {text.longest} caracteres e foi truncado")


def _postal_faults(row: Row, postal_check: PostalCheck | None) -> Iterator[Fault]:
    if not row.postal_code:
        return
    if not re.fullmatch(POSTAL_CODE, row.postal_code):
        yield Fault("11A", "Código Postal inválido: deve ter 4 ou 7 dígitos, sem hífen")
    elif postal_check and row.postal_name and not postal_check(row.postal_code, row.postal_name):
        yield Fault("12A", "Combinação Código Postal / Designativo Postal inválida")


def _coordinate_faults(digits: str) -> Iterator[Fault]:
    if not digits:
        return
    if len(digits) != 18:
        yield Fault("13A", f"Coordenadas Geográficas com {len(digits)} caracteres em vez de 18")
    elif not re.fullmatch("[0-9]+", digits):
        yield Fault("13B", "Coordenadas Geográficas não contêm só dígitos")
    elif not read_coordinates(digits):
        yield Fault("13C", "Coordenadas Geográficas inválidas")
