"""Calls that could not be committed while others could, and damaged lines of the spool. Each is a file of its own."""

import contextlib
import hashlib
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from dispatchd.base.files.writing import sync_folder, write_atomically
from gateway.records import Call


@dataclass(frozen=True)
class AsideCall:
    tap: str
    cause: str
    set_aside_at: datetime
    call: Call


_FILE = TypeAdapter(AsideCall)


def name_of(call: Call) -> str:
    return _digest(call.key.encode())


class Aside:
    def __init__(self, spool: Path) -> None:
        self._folder = spool / "aside"

    def names(self) -> list[str]:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            return sorted(path.stem for path in self._folder.iterdir() if path.suffix == ".json")
        return []

    def has(self, name: str) -> bool:
        return self._path(name).exists()

    def read(self, name: str) -> AsideCall | bytes | None:
        """A damaged line gives its bytes. None if someone has just taken it."""
        try:
            data = self._path(name).read_bytes()
            return _FILE.validate_json(data)
        except ValidationError:
            return data
        except FileNotFoundError:
            return None

    def keep(self, tap: str, call: Call, cause: str) -> None:
        """A later change of a call holds all of the earlier ones, and replaces them."""
        earlier = self.read(name_of(call))
        since = earlier.set_aside_at if isinstance(earlier, AsideCall) else datetime.now(UTC)
        self._write(name_of(call), _FILE.dump_json(AsideCall(tap, cause, since, replace(call, messages=()))))

    def keep_damaged(self, line: bytes) -> None:
        self._write(_digest(line), line)

    def remove(self, name: str) -> None:
        self._path(name).unlink(missing_ok=True)

    def _write(self, name: str, data: bytes) -> None:
        """The spool's own copy goes next, so this one must outlast a power cut."""
        self._folder.parent.mkdir(mode=0o700, exist_ok=True)
        write_atomically(self._path(name), data, secret=True)
        sync_folder(self._folder)
        sync_folder(self._folder.parent)

    def _path(self, name: str) -> Path:
        return self._folder / f"{name}.json"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]
