"""What a carrier can see and do on the server: its inbox and its outbox, and nothing else (Annex II §6)."""

import contextlib
import errno
import os
import re
import secrets
from pathlib import Path

from pyftpdlib.exceptions import FilesystemError
from pyftpdlib.filesystems import AbstractedFS

INBOX, OUTBOX = "inbox", "outbox"
NAME_RULE = "A name has up to 100 ASCII letters, digits, spaces and _-.(), and starts with a letter or a digit"
STILL_WAITING = "A file of that name is waiting to be processed; send this one after its answer"

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_. ()-]{0,99}")
_NAME_MAX = 255
_UPLOADING = ".uploading"
_TEMPORARY = (".filepart", ".part", ".tmp", _UPLOADING)
# pyftpdlib's letters: enter, list, write, rename (f), read, delete.
_RIGHTS_TO_FOLDERS = "el"
_RIGHTS_TO_FILES = {INBOX: "lwf", OUTBOX: "lrd"}


def make_boxes(folder: Path) -> None:
    for box in (INBOX, OUTBOX):
        (folder / box).mkdir(parents=True, exist_ok=True)


def is_plain_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def is_temporary(name: str) -> bool:
    """Whether the file is yet to get its real name, from the client or from us."""
    return name.lower().endswith(_TEMPORARY)


def _rename(source: Path, target: Path) -> None:
    """Durably, and never over a file that may be loading. Only the server's one thread renames here."""
    if os.path.lexists(target) and not is_temporary(target.name):
        raise FilesystemError(STILL_WAITING)
    source.replace(target)
    folder = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


class Upload:
    """A file that is hidden until it is delivered. Closing it before that discards it."""

    def __init__(self, target: Path, most_bytes: int) -> None:
        self.name = str(target)
        self.size = 0
        self._most_bytes = most_bytes
        self._hidden = target.with_name(f".{target.name}.{secrets.token_hex(4)}{_UPLOADING}")
        self._file = self._hidden.open("xb")

    @property
    def closed(self) -> bool:
        return self._file.closed

    def write(self, chunk: bytes) -> None:
        self.size += len(chunk)
        if self.size > self._most_bytes:
            raise OSError(errno.EFBIG, f"A file may have at most {self._most_bytes} bytes")
        self._file.write(chunk)

    def deliver(self) -> None:
        try:
            self._file.flush()
            os.fsync(self._file.fileno())
            _rename(self._hidden, Path(self.name))
        finally:
            self.close()

    def close(self) -> None:
        with contextlib.suppress(OSError):  # What cannot be flushed is being discarded anyway.
            self._file.close()
        self._hidden.unlink(missing_ok=True)


class CarrierArea(AbstractedFS):  # type: ignore[misc]
    """pyftpdlib resolves `..` within the root before any path gets here."""

    def rights(self, path: str) -> str:
        if os.path.realpath(path) != path:  # It goes through a link.
            return ""
        file = Path(path)
        match file.relative_to(self.root).parts:
            case ():
                return _RIGHTS_TO_FOLDERS
            case (box,) if box in _RIGHTS_TO_FILES:
                return _RIGHTS_TO_FOLDERS
            case (box, name) if not name.startswith(".") and name.isprintable() and len(name.encode()) <= _NAME_MAX:
                return _RIGHTS_TO_FILES.get(box, "") if file.is_file() or not file.exists() else ""
        return ""

    def ftp2fs(self, ftppath: str) -> str:
        return str(super().ftp2fs(ftppath.replace("\0", "\n")))  # Neither is allowed, but the system chokes on NUL.

    def listdir(self, path: str) -> list[str]:
        return [entry.name for entry in Path(path).iterdir() if self.rights(str(entry))]

    def chdir(self, path: str) -> None:
        """The base class would move the whole daemon there."""
        self.cwd = self.fs2ftp(path)

    def open(self, filename: str, mode: str) -> object:
        if mode == "rb":
            return super().open(filename, mode)
        return Upload(Path(filename), int(self.cmd_channel.settings.max_upload_mb * 1e6))

    def rename(self, src: str, dst: str) -> None:
        if not is_plain_name(Path(dst).name):
            raise FilesystemError(NAME_RULE)
        _rename(Path(src), Path(dst))

    def get_user_by_uid(self, _id: int) -> str:
        return "ftp"

    get_group_by_gid = get_user_by_uid


class AreaRights:
    """The part of a pyftpdlib authorizer that is asked after the login."""

    def __init__(self, area: CarrierArea) -> None:
        self._area = area

    def has_perm(self, _name: str, perm: str, path: str) -> bool:
        return perm in self._area.rights(path)

    def get_perms(self, _name: str) -> str:
        return _RIGHTS_TO_FOLDERS + "".join(_RIGHTS_TO_FILES.values())

    def get_msg_quit(self, _name: str) -> str:
        return "Goodbye."
