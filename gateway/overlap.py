"""A called number that comes in pieces (Q.764 §2.1.2, Q.931 §5.1.3), any of which may come twice or out of turn."""

from dataclasses import dataclass

from decoders.numbers import Numbers
from gateway.dialling import EmergencyNumbers
from gateway.hearing import DIGIT_WAIT_NS, REPEAT_NS, SKEW_NS, Heard, Origin

MAX_DIGITS = _MAX_PIECES = 32


@dataclass(slots=True)
class _Piece:
    heard: Heard
    digits: str
    is_last: bool
    origins: set[Origin]


class Overlap:
    def __init__(self, first: Heard, digits: str | None) -> None:
        self._first = first
        self._start = digits or ""
        self._pieces: list[_Piece] = []

    @property
    def is_complete(self) -> bool:
        return any(piece.is_last for piece in self._pieces)

    def add(self, heard: Heard, more: Numbers) -> None:
        if heard.sequence == self._first.sequence:  # A probe that numbers all frames alike shows nothing by it.
            heard = heard._replace(sequence=None)
        if original := next((piece for piece in self._pieces if _is_copy(piece, heard)), None):
            original.origins.add(heard.origin)
        elif len(self._pieces) < _MAX_PIECES:
            self._pieces.append(_Piece(heard, more.called or "", more.called_is_complete, {heard.origin}))
            self._pieces.sort(key=lambda piece: piece.heard.time_ns)

    def number(self, emergency: EmergencyNumbers) -> str | None:
        """The digits as they came, unless counting a repeat only once makes them an emergency number.

        With no sequence number, as on bare MTP3, a resent 1 looks like the next 1.
        """
        plain, readings = self._start, {self._start}
        last_ns = self._first.time_ns
        for at, piece in enumerate(self._pieces):
            if piece.heard.time_ns - last_ns > DIGIT_WAIT_NS and any(map(emergency.number_in, readings)):
                break  # The exchange has routed the call by now, though its reply was not seen.
            last_ns = piece.heard.time_ns
            plain += piece.digits
            longer = {each + piece.digits for each in readings if emergency.may_become_one(each + piece.digits)}
            may_be_resent = any(_may_be_resent(each.heard, piece.heard) for each in self._pieces[:at])
            readings = readings | longer if may_be_resent else longer
            if piece.is_last:
                break
        if emergency.number_in(plain):
            return plain
        whole = sorted(filter(emergency.number_in, readings), key=lambda each: (len(each), each))
        return whole[-1] if whole else plain[:MAX_DIGITS] or None


def _is_copy(piece: _Piece, heard: Heard) -> bool:
    known = piece.heard
    if heard.message != known.message:
        return False
    if heard.sequence is not None and known.sequence is not None:
        return heard.sequence == known.sequence
    return heard.origin not in piece.origins and abs(heard.time_ns - known.time_ns) <= SKEW_NS


def _may_be_resent(earlier: Heard, later: Heard) -> bool:
    is_numbered = earlier.sequence is not None and later.sequence is not None
    return earlier.message == later.message and not is_numbered and later.time_ns - earlier.time_ns <= REPEAT_NS
