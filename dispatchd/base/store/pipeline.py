"""Several statements in one round trip, by libpq's pipeline mode. Parameters and results are text.

psycopg's own pipeline spends as long on each statement as a local round trip takes, and so saves a call nothing.
"""

import itertools
import re
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

import psycopg
from psycopg.errors import InvalidSqlStatementName, error_from_result
from psycopg.pq import ExecStatus, PipelineStatus, TransactionStatus
from psycopg.pq.abc import PGresult
from psycopg.waiting import Wait

Rows = list[list[bytes | None]]

_MOST_PREPARED = 200


class Statement(NamedTuple):
    text: str
    """With `%s` for each parameter."""
    parameters: Sequence[bytes] = ()


class Pipeline:
    """Each statement is prepared once, and again after `forget`."""

    def __init__(self, connection: psycopg.AsyncConnection[Any]) -> None:
        self._connection = connection
        self._names: dict[str, bytes] = {}
        self._serial = itertools.count()
        self.done = 0
        """How many of the last statements came before the one that failed."""

    async def run(self, *statements: Statement) -> list[Rows]:
        """After a failure none runs. Outside a transaction, they stand or fall together."""
        was_idle = self._connection.pgconn.transaction_status == TransactionStatus.IDLE
        try:
            return await self._run(statements)
        except InvalidSqlStatementName:  # They were dropped behind our back.
            self.forget()
            if not was_idle:
                raise
        await self._connection.rollback()
        return await self._run(statements)

    def forget(self) -> None:
        self._names.clear()

    async def _run(self, statements: Sequence[Statement]) -> list[Rows]:
        try:
            results: list[Rows] = await self._connection.wait(self._exchange(statements))
            return results
        finally:
            if self._connection.pgconn.pipeline_status != PipelineStatus.OFF:  # Answers are unread.
                await self._connection.close()

    def _exchange(self, statements: Sequence[Statement]) -> Generator[Wait, Any, list[Rows]]:
        libpq = self._connection.pgconn
        libpq.enter_pipeline_mode()
        preparing = [self._send(each) for each in statements]
        libpq.pipeline_sync()
        while libpq.flush():
            yield Wait.RW
            libpq.consume_input()
        results: list[PGresult] = []
        while not results or results[-1].status != ExecStatus.PIPELINE_SYNC:
            while libpq.is_busy():
                yield Wait.R
                libpq.consume_input()
            if result := libpq.get_result():
                results.append(result)
            elif libpq.status != psycopg.pq.ConnStatus.OK:
                raise error_from_result(results[-1]) if results else psycopg.OperationalError("the connection is lost")
        libpq.exit_pipeline_mode()
        answers, rows = iter(results), list[Rows]()
        for statement, name in zip(statements, preparing, strict=True):
            self.done = len(rows)
            if name:
                _rows_of(next(answers))
                self._names[statement.text] = name
            rows.append(_rows_of(next(answers)))
        return rows

    def _send(self, statement: Statement) -> bytes | None:
        """The name under which it is being prepared, if it is."""
        libpq, (text, parameters) = self._connection.pgconn, statement
        name, is_new = self._names.get(text), False
        if not name and len(self._names) < _MOST_PREPARED:
            name, is_new = b"dispatchd_%d" % next(self._serial), True
            libpq.send_prepare(name, _numbered(text))
        if name:
            libpq.send_query_prepared(name, parameters)
        else:
            libpq.send_query_params(_numbered(text), parameters)
        return name if is_new else None


def _numbered(text: str) -> bytes:
    numbers = itertools.count(1)
    return re.sub("%s", lambda _: f"${next(numbers)}", text).encode()


def _rows_of(result: PGresult) -> Rows:
    if result.status == ExecStatus.FATAL_ERROR:
        raise error_from_result(result)
    return [[result.get_value(row, column) for column in range(result.nfields)] for row in range(result.ntuples)]
