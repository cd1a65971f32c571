"""Loading a carrier's file at a site, and putting the answers in the outboxes."""

import filecmp
import hashlib
import itertools
import os
import re
import stat
from collections.abc import Callable, Iterator
from io import BufferedReader
from pathlib import Path

from dispatchd.adapters.bd112l.reading import encoding_of, line_blocks, read_postal_check
from dispatchd.base.errors import Failure, Refused
from dispatchd.base.files.table_files import UNATTENDED, Reading
from dispatchd.base.store.connection import Connection
from dispatchd.room.control import ControlRoom
from dispatchd.site.layout import Site
from gateway.bd112l import queries
from gateway.bd112l.envelope import Envelope, FileName
from gateway.bd112l.register import Outcome, Policy, Submission, submit

LONGEST_LOAD_S = 3600

_LONGEST_NAME = 150


class Loader:
    def __init__(self, site: Site, room: ControlRoom, reading: Reading = UNATTENDED) -> None:
        self._site, self._room, self._reading = site, room, reading
        settings = room.config.bd112l
        postal_check = read_postal_check(site.folder / settings.postal_codes) if settings.postal_codes else None
        self._policy = Policy(settings.operators, round(settings.max_file_mb * 1e6), postal_check)

    async def load(
        self, path: Path, uploader: str | None = None, progress: Callable[[int], None] | None = None
    ) -> Outcome:
        """Apply and answer a file. One from an `uploader`'s inbox is held to be theirs, and is then moved aside."""
        if uploader is not None and uploader not in self._policy.operators:
            raise Failure(f"{uploader!r} is not in bd112l.operators")
        name = re.sub("[^A-Za-z0-9._-]", "~", path.name)[:_LONGEST_NAME]
        with _open_regular(path, follow_links=not uploader) as file:
            as_read = os.fstat(file.fileno())
            digest, envelope, encoding = b"", Envelope(), "latin-1"
            if as_read.st_size <= self._policy.max_file_bytes:
                digest = hashlib.file_digest(file, "sha256").digest()
                encoding = encoding_of(file, name, self._reading)
                envelope = Envelope.read(line_blocks(file, encoding))
            operator = uploader or self._sender(path, envelope)

            def check_unchanged() -> None:
                if _identity(path.stat()) != _identity(as_read):
                    raise Failure(f"{path}: changed while it was being loaded; load it again")

            def blocks() -> Iterator[list[str]]:
                yield from line_blocks(file, encoding, progress)
                check_unchanged()

            outcome = await self._answer(Submission(operator, name, as_read.st_size, digest, envelope, blocks()))
            if uploader:
                check_unchanged()
                _move(
                    path, self._site.carrier_folder(uploader) / ("rejected" if outcome.refusal else "processed") / name
                )
        return outcome

    def _sender(self, path: Path, envelope: Envelope) -> str:
        if name := FileName.read(path.name):
            return name.operator
        for word in re.findall("[A-Z0-9]+", f"{path.name.upper()} {envelope.header}"):
            if word in self._policy.operators:
                return str(word)
        raise Refused(f"{path}: 17D, and no operator to answer: name it like 112_OPERATOR_yyyymmdd_00001.csv")

    async def _answer(self, file: Submission) -> Outcome:
        async with self._room.pool.connection() as connection, connection.unhurried(LONGEST_LOAD_S):
            await connection.execute(queries.TAKE_TURN)
            try:
                file_id, outcome = await submit(connection, file, self._policy, self._room.clock)
                due = await connection.execute(queries.UNDELIVERED, {"file": file_id, "operator": file.operator})
                for answer_id, operator, name in await due.fetchall():
                    await _deliver(connection, answer_id, self._site.carrier_folder(operator) / "outbox" / name)
            except BaseException:
                await connection.close()  # It may be in the middle of a query. Closing ends the turn too.
                raise
            await connection.execute(queries.END_TURN)
        return outcome


async def _deliver(connection: Connection, answer_id: int, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Out of the carrier's sight. Loads take turns, so one name will do, and a crash leaves no litter.
    draft = path.parent.parent / ".answer"
    draft.unlink(missing_ok=True)
    with draft.open("xb") as file:
        async for (body,) in connection.cursor(binary=True).stream(queries.PARTS, (answer_id,)):
            file.write(body)
        file.flush()
        os.fsync(file.fileno())
    _move(draft, path)
    await connection.execute(queries.MARK_DELIVERED, (answer_id,))


def _move(source: Path, wanted: Path) -> None:
    """Never over another file: one that differs gets NAME.2.csv beside it, and one that is the same will do."""
    wanted.parent.mkdir(parents=True, exist_ok=True)
    for serial in itertools.count(1):
        path = wanted if serial == 1 else wanted.with_name(f"{wanted.stem}.{serial}{wanted.suffix}")
        try:
            path.hardlink_to(source)
            break
        except FileExistsError:
            filecmp.clear_cache()
            if path == source.resolve():
                return
            if filecmp.cmp(source, path, shallow=False):
                break
    folder = os.open(wanted.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
    source.unlink()


def _open_regular(path: Path, *, follow_links: bool) -> BufferedReader:
    if not stat.S_ISREG(path.stat(follow_symlinks=follow_links).st_mode):
        raise Failure(f"{path}: not a regular file")
    return path.open("rb")


def _identity(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_ino, status.st_size, status.st_mtime_ns
