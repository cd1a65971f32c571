"""Emergency numbers, in every form in which exchanges pass them on."""

import itertools
import re
from collections.abc import Set

from decoders.numbers import UNKNOWN_DIGIT

COUNTRY_CODE = "351"

# Annex I §3.2.1.3: 112, 115, 112XY(Z) and 1122XY(Z).
_EMERGENCY = re.compile("115|112(?:2?[0-9]{2,3})?").fullmatch
# RFC 5031 §4.2
_SOS_URN = re.compile(r"urn:service:sos(?:\..*)?", re.IGNORECASE).fullmatch
_TEST_URN = "urn:service:test."  # RFC 6881 §15
# The country code, and the routing number of a ported line: D and six digits. They come in either order.
_PREFIXES = re.compile(rf"\A(?:(?:\+|00)?{COUNTRY_CODE}|\+)?(?:D[0-9]{{6}}(?:(?:00)?{COUNTRY_CODE})?)?")
# What is left of an unfinished emergency number, or of an unfinished prefix, once whole prefixes are gone.
_UNFINISHED = re.compile("|11?|1122?[0-9]{0,3}|00?|(?:00)?35?|D[0-9]{0,5}").fullmatch
_END_MARKS = "#CF"  # As keyed, as ISUP's code 12, and ISUP's end of pulsing.
_OPENING = 3
_MOST_UNKNOWN_DIGITS = 2


def bare(digits: str) -> str:
    """Without country code, portability prefix and end mark."""
    return _PREFIXES.sub("", digits).rstrip(_END_MARKS)


def is_test(service: str | None) -> bool:
    return service is not None and service.startswith(_TEST_URN)


class EmergencyNumbers:
    def __init__(self, access_numbers: Set[str]) -> None:
        self._access = {*access_numbers, *map(bare, access_numbers)} - {""}
        self._access_starts = {number[:size] for number in self._access for size in range(len(number))}
        shortest = (number + mark for number in self._access for mark in ("", *_END_MARKS))
        forms = ["112", "115", COUNTRY_CODE, "003", "+35", "+11", *shortest, *(f"+{each}" for each in self._access)]
        forms += [f"{start}{digits:02}" for start in ("D", "+D") for digits in range(100)]
        self.openings = frozenset(form[:size] for form in forms for size in range(_OPENING + 1))
        """The first three signals of whatever is, or may become, an emergency number. It rules most numbers out."""

    def number_in(self, digits: str | None) -> str | None:
        """The emergency number that these signals stand for, if any."""
        if not digits or digits[:_OPENING] not in self.openings:
            return None
        if _EMERGENCY(digits) or digits in self._access:
            return digits
        number = bare(digits)
        return number if _EMERGENCY(number) or number in self._access else None

    def may_become_one(self, digits: str | None) -> bool:
        """Whether it is an emergency number, or more digits could make it one."""
        if not digits or self.number_in(digits):
            return True
        if digits[:_OPENING] not in self.openings or digits[-1] in _END_MARKS:
            return False
        number = bare(digits)
        return bool(_UNFINISHED(number)) or number in self._access_starts or digits in self._access_starts

    def may_be_meant_by(self, destination: str) -> bool:
        """For a URN, or a number of which a few digits could not be read: those are not left out, but tried."""
        if _SOS_URN(destination) or self.number_in(destination.rstrip(UNKNOWN_DIGIT)):
            return True
        unknown = destination.count(UNKNOWN_DIGIT)
        if not 0 < unknown <= min(_MOST_UNKNOWN_DIGITS, len(destination) // 3):
            return False
        form = destination.replace("%", "").replace(UNKNOWN_DIGIT, "%d")
        return any(self.number_in(form % digits) for digits in itertools.product(range(10), repeat=unknown))
