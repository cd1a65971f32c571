"""Judging a file, applying it and recording its answers, all in one transaction."""

from collections.abc import Callable, Container, Iterable
from dataclasses import asdict, dataclass
from datetime import date, datetime
from typing import Any

from psycopg import AsyncConnection

from gateway.bd112l import queries
from gateway.bd112l.answers import Answers
from gateway.bd112l.envelope import Envelope, FileName, read_day, sequence_fault
from gateway.bd112l.rows import Fault, PostalCheck
from gateway.bd112l.staging import staged_text


@dataclass(frozen=True)
class Policy:
    operators: Container[str]
    max_file_bytes: int
    postal_check: PostalCheck | None


@dataclass(frozen=True)
class Submission:
    operator: str
    """Who is answered. No other operator's data can change."""
    name: str
    size: int
    digest: bytes
    envelope: Envelope
    blocks: Iterable[list[str]]


@dataclass(frozen=True)
class Outcome:
    rows: int
    refused_rows: int
    faults: int
    refusal: Fault | None = None
    repeated: bool = False


async def submit(
    connection: AsyncConnection[Any], file: Submission, policy: Policy, clock: Callable[[], datetime]
) -> tuple[int, Outcome]:
    """The file's id, and what came of it. The caller holds `queries.TAKE_TURN`."""
    name, now = FileName.read(file.name), clock()
    known = {"operator": file.operator, "name": file.name, "digest": file.digest, "now": now}
    day, sequence = (name.day, name.sequence) if name else (f"{now:%Y%m%d}", "00000")

    async def record(outcome: Outcome) -> Answers:
        place = {"sequence": name and int(sequence), "sent_on": name and read_day(day), "applied": not outcome.refusal}
        [(file_id,)] = await (await connection.execute(queries.RECORD_FILE, known | place | asdict(outcome))).fetchall()
        answers = Answers(connection, file_id, day, sequence)
        verdict, refusal = "Nok" if outcome.faults else "Ok", outcome.refusal
        details = [(file.envelope.line_of(refusal), "", *refusal)] if refusal else queries.FAULTS
        await answers.record(
            f"{verdict}_112", file.operator, f"{verdict}_{file.name}", details if outcome.faults else []
        )
        return answers

    async with connection.transaction():
        if before := await (await connection.execute(queries.APPLIED_BEFORE, known)).fetchone():
            file_id, rows, refused_rows, faults = before
            await connection.execute(queries.ANSWER_AGAIN, (file_id, file.operator))
            return file_id, Outcome(rows, refused_rows, faults, repeated=True)
        await connection.execute(queries.FORGET_REFUSAL, known)
        last = await (await connection.execute(queries.LAST_APPLIED, known)).fetchone()
        rows = file.envelope.rows
        if refusal := _refusal(file, name, policy, last):
            outcome = Outcome(rows, rows, 1, refusal)
            return (await record(outcome)).file_id, outcome

        await _stage(connection, file, policy)
        for step in queries.APPLY:
            await connection.execute(step, known, prepare=False)
        [(accepted, faults, wants_listing, holders)] = await (await connection.execute(queries.TALLY)).fetchall()
        outcome = Outcome(rows, rows - accepted, faults)
        answers = await record(outcome)
        for holder in holders:
            await answers.record("CLI_112", holder, f"CLI_112_{holder}_{day}_{sequence}.csv", queries.ATTEMPTS)
        if wants_listing:
            await answers.record("112", file.operator, f"Output_{file.name}", queries.LISTING)
        return answers.file_id, outcome


def _refusal(file: Submission, name: FileName | None, policy: Policy, last: tuple[int, date] | None) -> Fault | None:
    """The sequence comes last, so that every other refusal is the same whenever the file is sent."""
    if not name or name.operator != file.operator:
        return Fault("17D", f"Ficheiro com nome inesperado: deve ser 112_{file.operator}_yyyymmdd_nnnnn.csv")
    if file.size > policy.max_file_bytes:
        return Fault("17C", f"O tamanho do ficheiro excedeu o máximo de {policy.max_file_bytes} bytes")
    envelope = file.envelope
    return envelope.header_fault(name, policy.operators) or envelope.footer_fault() or sequence_fault(name, last)


async def _stage(connection: AsyncConnection[Any], file: Submission, policy: Policy) -> None:
    await connection.execute(queries.CREATE_STAGE)
    async with connection.cursor().copy(queries.STAGE) as copy:
        for text in staged_text(file.blocks, file.envelope, policy.postal_check):
            await copy.write(text)
    await connection.execute(queries.ANALYSE_STAGE)
