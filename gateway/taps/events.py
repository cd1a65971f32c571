"""What a tap hands over, in order."""

from dataclasses import dataclass

from gateway.records import Call


@dataclass(frozen=True, slots=True)
class StaleCall:
    """A call that was too old, when it was read, to open an incident. It may still update one."""

    call: Call


@dataclass(frozen=True, slots=True)
class Bookmark:
    """How far a file has been read. It follows the calls that it covers."""

    file: str
    """A digest of the file's first frame, which outlasts renaming and compression."""
    bytes_read: int
    """Counted before compression."""
    is_finished: bool


@dataclass(frozen=True, slots=True)
class FileGone:
    """The file has left the folder, so its bookmark is no longer needed."""

    file: str


@dataclass(frozen=True, slots=True)
class BadFile:
    name: str
    cause: str


Event = Call | StaleCall | Bookmark | FileGone | BadFile
