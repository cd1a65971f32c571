"""A carrier's file as lines, a block at a time, however it was saved. Also the table of postal codes."""

import codecs
import functools
import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, BinaryIO

from pydantic import BaseModel, StringConstraints

from dispatchd.base.errors import Failure
from dispatchd.base.files.table import read_rows
from dispatchd.base.files.table_files import Reading, tables_in
from dispatchd.base.files.text import Warn, code_page_doubt, folded, marked_encoding, printable, read_bytes, unheard
from gateway.bd112l.rows import LONGEST_LINE, PostalCheck

_BLOCK_BYTES = 1 << 18
_SAMPLE_BYTES = 1 << 20
_MOST_TABLE_BYTES = 50_000_000
# Portuguese letters in UTF-8, as ISO 8859-1 shows them.
_MISREAD_UTF8 = re.compile("Ã[\x80-\x83\x87\x89\x8a\x8d\x93\x95\x9a¡-º]|Â[ªº]")
_NOT_PLAIN_LATIN1 = re.compile(f"[\x80-\x9f]|{_MISREAD_UTF8.pattern}")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


def encoding_of(file: BinaryIO, source: str, reading: Reading) -> str:
    file.seek(0)
    if marked := marked_encoding(file.read(4)):
        return marked
    file.seek(0)
    decoder = codecs.getincrementaldecoder(reading.encoding or "utf-8")()
    try:
        while block := file.read(_BLOCK_BYTES):
            decoder.decode(block)
    except UnicodeError:
        if reading.encoding:
            raise Failure(f"{source}: not valid {reading.encoding}; give another --encoding, or none") from None
        file.seek(0)
        if doubt := code_page_doubt(file.read(_SAMPLE_BYTES), source):
            reading.warn(doubt)
        return "latin-1"
    return reading.encoding or "utf-8"


def line_blocks(file: BinaryIO, encoding: str, progress: Callable[[int], None] | None = None) -> Iterator[list[str]]:
    """`progress` is told the size of each block."""
    file.seek(0)
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
    rest = ""
    while True:
        block = file.read(_BLOCK_BYTES)
        text = rest + decoder.decode(block, final=not block)
        lines = text.split("\n")
        rest = lines.pop()[: LONGEST_LINE + 1] if block else ""
        yield [_mended(line) for line in lines] if encoding == "latin-1" and _NOT_PLAIN_LATIN1.search(text) else lines
        if not block:
            return
        if progress:
            progress(len(block))


def _mended(line: str) -> str:
    """A line that was read as ISO 8859-1 but is Windows-1252, or UTF-8 as when two exports are joined."""
    if _MISREAD_UTF8.search(line):
        return line.encode("latin-1").decode(errors="surrogateescape").translate(_STRAY_BYTES)
    return line.encode("latin-1").decode("cp1252", "replace")


class _PostalCode(BaseModel):
    postal_code: Annotated[str, StringConstraints(pattern="^[0-9]{4}(-?[0-9]{3})?$")]
    postal_name: str


_POSTAL_SYNONYMS = {
    "postal_code": ("código postal", "cod postal", "cp", "cp7", "cp4"),
    "postal_name": ("designativo postal", "designação postal", "desig postal", "localidade postal"),
}


def read_postal_check(path: Path, warn: Warn = unheard) -> PostalCheck:
    """A code of four digits fits the name of any code that begins with it, and the other way round."""
    fold = functools.lru_cache(maxsize=20_000)(folded)
    pairs, areas = set(), set()
    tables = tables_in([(printable(path), read_bytes(path, _MOST_TABLE_BYTES))], _MOST_TABLE_BYTES, Reading(warn=warn))
    for row in (each.values for each in read_rows(tables, _PostalCode, _POSTAL_SYNONYMS, warn)):
        pairs.add((row.postal_code.replace("-", ""), fold(row.postal_name)))
        areas.add((row.postal_code[:4], fold(row.postal_name)))
    if not pairs:
        raise Failure(f"{path}: has no postal codes")

    def fits(code: str, name: str) -> bool:
        name = fold(name)
        return (code, name) in pairs or (code[:4], name) in pairs or (code, name) in areas

    return fits
