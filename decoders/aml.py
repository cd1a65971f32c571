"""Advanced Mobile Location: what a handset says of its own position, and the values that its forms share."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

Carriage = Literal["HTTPS", "text SMS", "data SMS"]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_YEARS = range(2000, 2200)
_WIDEST_M = 1_000_000
_LONGEST_TEXT = 40
_BAD_POSITIONS = _HALF, _OUT_OF_RANGE = "half a position", "out of range"
_DECIMAL = re.compile(r"[+-]?(?:[0-9]{1,20}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:[eE][+-]?[0-9]{1,2})?").fullmatch
_NUMBER = re.compile(r"\+?[0-9]{1,20}").fullmatch
_IMEI = re.compile("[0-9]{14,16}").fullmatch


@dataclass(frozen=True, slots=True)
class Fix:
    latitude: float
    longitude: float
    radius_m: float | None
    confidence: float | None
    """In percent."""
    method: str | None

    @property
    def whole_radius_m(self) -> int | None:
        return None if self.radius_m is None else math.ceil(self.radius_m)

    @property
    def whole_confidence(self) -> int | None:
        return None if self.confidence is None else round(self.confidence) or None


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """Its times are by the handset's clock."""

    carriage: Carriage
    fix: Fix | None
    fixed_at: datetime | None
    called_at: datetime | None
    number: str | None
    imei: str | None
    """14 digits, and only if they name one handset."""
    dialled: str | None = None
    floor: str | None = None
    sms_version: int | None = None
    fields: tuple[tuple[str, str], ...] = ()
    """As they came."""
    problems: tuple[str, ...] = ()
    """Each is `field: cause`, and quotes no value."""

    @property
    def has_bad_position(self) -> bool:
        return any(problem.endswith(_BAD_POSITIONS) for problem in self.problems)


def telephone_number(text: str | None) -> str | None:
    """Digits, after a plus if it has one. A sender's name is no number."""
    number = re.sub(r"[ .()-]", "", text or "")
    return number if _NUMBER(number) else None


class Fields:
    """A bad value costs only itself, and leaves a problem. Of two with one key, the first counts."""

    def __init__(self, pairs: Iterable[tuple[str, str]]) -> None:
        self.pairs = tuple(pairs)
        self.problems: list[str] = []
        self._values = dict(reversed(self.pairs))

    def raw(self, key: str) -> str:
        return self._values.get(key, "")

    def text(self, key: str) -> str | None:
        return "".join(filter(str.isprintable, self.raw(key).strip()[:_LONGEST_TEXT])) or None

    def decimal(self, key: str, text: str | None = None) -> float | None:
        """`text` is a part of the value, where it has several."""
        text = (self.raw(key) if text is None else text).strip()  # An unescaped plus arrives as a space.
        if text and not _DECIMAL(text):
            self.problems.append(f"{key}: not a number")
            return None
        return float(text) if text else None

    def instant(self, key: str, seconds: float | None) -> datetime | None:
        """From Unix time, in which 0 is unknown."""
        if seconds and 0 < seconds < 1e10 and (instant := _EPOCH + timedelta(seconds=seconds)).year in _YEARS:
            return instant
        self.problems += [f"{key}: not a time"] * bool(seconds)
        return None

    def calendar_time(self, key: str) -> datetime | None:
        """From yyyyMMddHHmmss, in UTC."""
        if not (text := self.raw(key).strip()):
            return None
        try:
            if re.fullmatch("[0-9]{14}", text):
                return self.instant(key, datetime.strptime(f"{text}Z", "%Y%m%d%H%M%S%z").timestamp())
        except ValueError:
            pass
        self.problems.append(f"{key}: not a time")
        return None

    def imei(self, key: str) -> str | None:
        """One that is zeroed after its eighth digit names only a model."""
        digits = re.sub("[ -]", "", self.raw(key))
        if digits and not _IMEI(digits):
            self.problems.append(f"{key}: not an IMEI")
            return None
        return digits[:14] if digits[8:14].strip("0") else None

    def fix(
        self,
        key: str,
        circle: tuple[float | None, float | None, float | None],
        confidence: float | None,
        method: str | None,
    ) -> Fix | None:
        """Zeros mean no position, and a radius or a confidence of 0 is unknown."""
        latitude, longitude, radius_m = circle
        if not latitude and not longitude:
            return None
        if latitude is None or longitude is None:
            self.problems.append(f"{key}: {_HALF}")
        elif abs(latitude) > 90 or abs(longitude) > 180:
            self.problems.append(f"{key}: coordinates {_OUT_OF_RANGE}")
        elif not 0 <= (radius_m or 0) <= _WIDEST_M:
            self.problems.append(f"{key}: radius {_OUT_OF_RANGE}")
        else:
            confidence = confidence if confidence and 0 < confidence <= 100 else None
            return Fix(latitude, longitude, radius_m or None, confidence, method)
        return None
