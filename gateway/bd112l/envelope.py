"""What makes or breaks a whole file: its name, header, footer and place in the sequence (Annex II §4 and §5.1)."""

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Self

from gateway.bd112l.rows import Fault, split_fields

# A listing loads under its own name, which may have been numbered to go beside another.
_NAME = re.compile(r"(Output_)?112_([A-Za-z0-9]{1,32})_([0-9]{8})_([0-9]{5})(?(1)(?:\.[0-9]+)?)\.(?i:csv)")
FILLED = re.compile(r'[^\s;"\x1a]')
_WORKBOOK_MARKS = ("PK\x03\x04", "\xd0\xcf\x11\xe0")
_LAST_SEQUENCE = 99_999


class FileName(NamedTuple):
    is_listing: bool
    operator: str
    day: str
    sequence: str

    @classmethod
    def read(cls, name: str) -> Self | None:
        match = _NAME.fullmatch(name)
        return cls(bool(match[1]), match[2], match[3], match[4]) if match else None


@dataclass
class Envelope:
    """A file's first line, and its last that is not blank."""

    header: str = ""
    footer: str = ""
    footer_line: int = 0
    filled_lines: int = 0

    @classmethod
    def read(cls, blocks: Iterable[list[str]]) -> Self:
        envelope, before = cls(), 0
        for lines in blocks:
            if lines and not before:
                envelope.header = lines[0]
            for index in reversed(range(len(lines))):
                if FILLED.search(lines[index]):
                    envelope.footer, envelope.footer_line = lines[index].rstrip("\x1a"), before + index + 1
                    break
            envelope.filled_lines += sum(1 for _ in filter(FILLED.search, lines))
            before += len(lines)
        return envelope

    @property
    def stated_rows(self) -> int | None:
        count = ";".join(split_fields(self.footer, 1)).strip()
        return int(count) if re.fullmatch("[0-9]{1,10}", count) else None

    @property
    def counts_blank_lines(self) -> bool:
        """A blank line is a row, and a faulty one, only if the footer says so."""
        return self.stated_rows == self.footer_line - 2

    @property
    def rows(self) -> int:
        return max((self.footer_line if self.counts_blank_lines else self.filled_lines) - 2, 0)

    def line_of(self, fault: Fault) -> int:
        """0 where the fault is in no line."""
        return {"14": 1, "15": self.footer_line}.get(fault.code[:2], 0)

    def header_fault(self, name: FileName, operators: Container[str]) -> Fault | None:
        if not FILLED.search(self.header):
            return Fault("14A", "Header vazio")
        if self.header.startswith(_WORKBOOK_MARKS):
            return Fault(
                "14B", "O ficheiro é um livro de Excel ou um ZIP: deve ser texto, separado por ponto e vírgula"
            )
        fields = split_fields(self.header, 4)
        if len(fields) != 4:
            return Fault("14B", f"Header com {len(fields)} campos em vez de 4, separados por ponto e vírgula")
        service, operator, day, sequence = fields
        day, sequence = day.strip(), sequence.strip()
        checks = (
            (service.strip() == "112" and operator, "14C", "O header deve começar por 112 e pelo nome do operador"),
            (len(operator) <= 8, "14D", "O nome de operador no header excede 8 caracteres"),
            (operator in operators, "14E", f"Operador '{operator}' desconhecido"),
            (operator == name.operator, "14F", "O operador do header não é o do nome do ficheiro"),
            (read_day(day), "14G", "A data de envio no header deve ter o formato yyyymmdd"),
            (re.fullmatch("(?!0{5})[0-9]{5}", sequence), "14H", "O identificador deve ter 5 dígitos, desde 00001"),
            (day == name.day, "14C", "A data do header não é a do nome do ficheiro"),
            (sequence == name.sequence, "14C", "O identificador do header não é o do nome do ficheiro"),
        )
        return next((Fault(code, remark) for holds, code, remark in checks if not holds), None)

    def footer_fault(self) -> Fault | None:
        if self.stated_rows is None:
            return Fault("15A", "Footer inexistente ou inválido: o ficheiro pode estar incompleto")
        if self.stated_rows != self.rows:
            return Fault("15A", f"O footer indica {self.stated_rows} registos mas o ficheiro tem {self.rows}")
        return None


def read_day(digits: str) -> date | None:
    try:
        return date.fromisoformat(digits) if re.fullmatch("[0-9]{8}", digits) else None
    except ValueError:
        return None


def sequence_fault(name: FileName, last: tuple[int, date] | None) -> Fault | None:
    """`last` is the number and day of the operator's last applied file."""
    if last is None and name.is_listing:  # It regenerates the register (§5.2.7.4), and the sequence goes on from it.
        return None
    last_sequence, last_day = last or (0, date.min)
    sequence, expected = int(name.sequence), last_sequence % _LAST_SEQUENCE + 1
    if sequence != expected:
        code = "17B" if sequence <= last_sequence else "17A"
        return Fault(code, f"Ficheiro fora de sequência: o identificador esperado é {expected:05}")
    if date.fromisoformat(name.day) < last_day:
        return Fault("17A", f"Data inesperada: anterior a {last_day:%Y%m%d}, do último ficheiro processado")
    return None
