"""Emergency call location and dispatch. The names in `__all__` are the whole of the Python interface."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from decoders.errors import CaptureError
from gateway.reading import read_records
from gateway.records import Location, LocationRecord
from gateway.rules import CallRules
from gateway.summary import Summary

__all__ = ["CaptureError", "Location", "LocationRecord", "read_capture"]


def read_capture(
    source: str | os.PathLike[str] | IO[bytes],
    *,
    all_calls: bool = False,
    access_numbers: Iterable[str] = (),
    south: bool = False,
    east: bool = False,
) -> Iterator[LocationRecord]:
    """Yield the location record of each emergency call in a capture, as `dispatchd decode` prints them.

    `source` is a path or a binary stream. A file that is no capture raises CaptureError. Whatever may have hidden a
    call, such as a cut or a malformed frame, gives a UserWarning at the end.
    """
    numbers = frozenset([access_numbers] if isinstance(access_numbers, str) else access_numbers)
    rules, summary = CallRules(numbers, north=not south, west=not east), Summary()
    with contextlib.ExitStack() as stack:
        stream = stack.enter_context(Path(source).open("rb")) if isinstance(source, str | os.PathLike) else source
        yield from read_records(stream, rules, summary, all_calls=all_calls)
    for warning in summary.warnings():
        warnings.warn(warning, stacklevel=2)
