"""How far folder taps have read."""

from dispatchd.base.store.connection import Connection
from dispatchd.base.store.database import fetch_all
from gateway.taps.events import Bookmark

_LOAD = "SELECT file, bytes_read, is_finished FROM tap_bookmarks WHERE tap = %s"
_SAVE = """
INSERT INTO tap_bookmarks (tap, file, bytes_read, is_finished) VALUES (%s, %s, %s, %s)
ON CONFLICT (tap, file) DO UPDATE SET bytes_read = excluded.bytes_read, is_finished = excluded.is_finished
"""
_FORGET = "DELETE FROM tap_bookmarks WHERE tap = %s AND file = %s"


async def load_bookmarks(connection: Connection, tap: str) -> list[Bookmark]:
    return await fetch_all(connection, Bookmark, _LOAD, [tap])


async def save_bookmark(connection: Connection, tap: str, bookmark: Bookmark) -> None:
    await connection.execute(_SAVE, [tap, bookmark.file, bookmark.bytes_read, bookmark.is_finished])


async def forget_bookmark(connection: Connection, tap: str, file: str) -> None:
    await connection.execute(_FORGET, [tap, file])
