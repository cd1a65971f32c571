"""The calls that an engineer asks for, by a number or by a frame."""

from dataclasses import dataclass

from gateway.dialling import bare
from gateway.records import Call
from gateway.sightings import caller_of, subscriber


@dataclass(frozen=True)
class Choice:
    """What is given must all hold."""

    number: str | None = None
    """The calling, called or original called number, with or without prefixes."""
    frame: int | None = None
    """Of any of the call's messages."""

    def __call__(self, call: Call) -> bool:
        has_frame = self.frame in (None, call.record.frame, *(step.frame for step in call.steps))
        return has_frame and (self.number is None or self._has_number(self.number, call))

    def __str__(self) -> str:
        return " and ".join(f"{name} {value}" for name, value in vars(self).items() if value is not None)

    @staticmethod
    def _has_number(number: str, call: Call) -> bool:
        record = call.record
        if record.calling_kind == "imei" and (imei := caller_of(record)) and number.startswith(imei):
            return True
        numbers = filter(None, (record.calling, record.called, record.original_called))
        return _plain(number) in map(_plain, numbers)


def _plain(number: str) -> str:
    return subscriber(bare(number)) or number
