"""Emergency call location and dispatch. The names in `__all__` are the whole of the Python interface."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

if TYPE_CHECKING:
    from decoders.errors import CaptureError
    from gateway.records import Location, LocationRecord

__all__ = ["CaptureError", "Location", "LocationRecord", "read_capture"]
_HOMES = {"CaptureError": "decoders.errors", "Location": "gateway.records", "LocationRecord": "gateway.records"}


def __getattr__(name: str) -> Any:
    """Every command imports this package, and few read captures."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def read_capture(
    source: str | os.PathLike[str] | IO[bytes],
    *,
    all_calls: bool = False,
    access_numbers: Iterable[str] = (),
    south: bool = False,
    east: bool = False,
) -> Iterator["LocationRecord"]:
    """Yield the location record of each emergency call in a capture, as `dispatchd decode` prints them.

    `source` is a path or a binary stream. A file that is no capture raises CaptureError. Whatever may have hidden a
    call, such as a cut or a malformed frame, gives a UserWarning at the end.
    """
    from gateway.reading import read_records
    from gateway.rules import CallRules
    from gateway.summary import Summary

    numbers = frozenset([access_numbers] if isinstance(access_numbers, str) else access_numbers)
    rules, summary = CallRules(numbers, north=not south, west=not east), Summary()
    with contextlib.ExitStack() as stack:
        stream = stack.enter_context(Path(source).open("rb")) if isinstance(source, str | os.PathLike) else source
        yield from read_records(stream, rules, summary, all_calls=all_calls)
    for warning in summary.warnings():
        warnings.warn(warning, stacklevel=2)
