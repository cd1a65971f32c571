"""One message laid out as rows of offset, bytes and meaning, with the departures noted on the way."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from decoders.errors import DecodeError
from gateway.records import Message
from gateway.rules import CallRules

_OCTETS_IN_ROW = 8


class Part(NamedTuple):
    """A parameter or information element, with the clause of Annex I that governs it."""

    name: str
    clause: str
    purpose: str = ""
    """What it must hold, said when it is missing."""


class Departure(NamedTuple):
    place: str | None
    part: Part
    field: str
    found: str
    required: str


@dataclass
class Findings:
    """What all the messages of a call have shown."""

    parts: set[Part] = field(default_factory=set)
    departures: list[Departure] = field(default_factory=list)


@dataclass(frozen=True)
class Code:
    """A coded value: the bits of an octet under `mask`. Annex I takes only the `allowed` values, if given."""

    name: str
    mask: int
    meanings: Mapping[int, str] = field(default_factory=dict)
    allowed: tuple[int, ...] = ()

    def only(self, *allowed: int) -> Self:
        return replace(self, allowed=allowed)

    def of(self, octet: int) -> int:
        return (octet & self.mask) // (self.mask & -self.mask)

    def say(self, value: int) -> str:
        return f"{value} ({self.meanings[value]})" if value in self.meanings else str(value)

    def pattern(self, octet: int) -> str:
        bits = "".join(str(octet >> bit & 1) if self.mask >> bit & 1 else "." for bit in reversed(range(8)))
        return f"{bits[:4]} {bits[4:]}"


class Sheet:
    """`at` is the first octet that has not been shown yet."""

    def __init__(self, message: Message, rules: CallRules, findings: Findings) -> None:
        self.data, self.size, self.at = message.data, len(message.data), 0
        self.rules = rules
        self.findings = findings
        self.lines = [f"Frame {message.frame}", _line("Offset", "Bytes", "Meaning")]
        self._frame = message.frame
        self._depth = self._row_at = 0

    def peek(self, end: int | None = None) -> int:
        """The next octet, which must lie before `end`."""
        if self.at >= (self.size if end is None else end):
            raise DecodeError("cut short")
        return self.data[self.at]

    def row(self, end: int, meaning: str) -> None:
        """Show the octets up to `end`."""
        self._row_at = self.at
        if end <= self.at:
            self.note(meaning)
        for start in range(self.at, end, _OCTETS_IN_ROW):
            octets = self.data[start : min(start + _OCTETS_IN_ROW, end)]
            self.lines.append(_line(str(start), octets.hex(" "), self._indented(meaning) * (start == self.at)))
        self.at = end

    def note(self, meaning: str) -> None:
        self.lines.append(_line("", "", self._indented(meaning)))

    def leave(self, end: int, meaning: str = "Octets that belong to no field") -> None:
        """Go to `end`, and show what lies on the way, if anything does."""
        if end > self.at:
            self.row(end, meaning)
        self.at = end

    @contextmanager
    def inside(self) -> Iterator[None]:
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def octet(self, part: Part, codes: Iterable[Code], end: int | None = None) -> int:
        """Show and check the bit fields of the next octet, and give it."""
        octet, start = self.peek(end), self.at
        for code in codes:
            meaning = f"{code.name}: {code.say(code.of(octet))}"
            meaning = meaning if code.mask == 0xFF else f"{code.pattern(octet)}  {meaning}"
            if self.at == start:
                self.row(start + 1, meaning)
            else:
                self.note(meaning)
            self.check(part, code, code.of(octet))
        return octet

    def check(self, part: Part, code: Code, value: int) -> None:
        if code.allowed and value not in code.allowed:
            name = "" if code.name == part.name else code.name
            self.depart(part, name, code.say(value), " or ".join(map(code.say, code.allowed)))

    def depart(self, part: Part, name: str, found: str, required: str) -> None:
        """Note a departure in the last row."""
        place = f"frame {self._frame}, offset {self._row_at}"
        self.findings.departures.append(Departure(place, part, name, found, required))

    def damaged(self, end: int, part: Part, error: DecodeError) -> None:
        self.row(end, f"DAMAGED: {error}")
        self.depart(part, "", f"damaged: {error}", "a well-formed encoding")

    def counted(self, part: Part, header_octets: int, title: str) -> int:
        """Show a header whose last octet is a length, and give the end of the contents. Raises if they overrun."""
        if self.at + header_octets > self.size:
            raise DecodeError(f"{title} is cut short")
        length = self.data[self.at + header_octets - 1]
        self.row(self.at + header_octets, f"{title}, length {length}")
        self.findings.parts.add(part)
        if self.at + length > self.size:
            raise DecodeError(f"{title} has only {self.size - self.at} of its {length} octets")
        return self.at + length

    @contextmanager
    def contents(self, part: Part, end: int) -> Iterator[None]:
        """Damage inside costs only the octets up to `end`."""
        with self.inside():
            try:
                yield
            except DecodeError as error:
                self.damaged(end, part, error)
            self.leave(end, "Contents")

    def _indented(self, meaning: str) -> str:
        return "  " * self._depth + meaning


def _line(offset: str, octets: str, meaning: str) -> str:
    return f"{offset:>6}  {octets:{_OCTETS_IN_ROW * 3}} {meaning}".rstrip()
