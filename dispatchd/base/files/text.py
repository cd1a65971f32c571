"""Text in whichever encoding an editor or a spreadsheet chose."""

import codecs
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from dispatchd.base.errors import Failure
from dispatchd.base.files.code_pages import likelier_code_page

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MISREAD_UTF8 = re.compile("Ã[¡-º]")
_DAMAGED = re.compile(f"{_MISREAD_UTF8.pattern}|[\x80-\x9f\ufffd]")
# A rare symbol before a further high byte, as in the encodings that take two for a character.
_NO_WESTERN_TEXT = re.compile(rb"[\xa2\xa4-\xa6\xa8\xac\xaf\xb5\xb6\xb8\xb9\xbc-\xbe][\xa1-\xfe]")
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"

Warn = Callable[[str], object]


def unheard(_warning: str) -> None:
    """For a reader that has nobody to warn."""


def read_bytes(path: Path, most_bytes: int) -> bytes:
    with path.open("rb") as file:
        data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise Failure(f"{printable(path)}: larger than the limit of {most_bytes:,} bytes")
    return data


def read_text(path: Path, most_bytes: int, warn: Warn = unheard) -> str:
    return decode_text(read_bytes(path, most_bytes), printable(path), warn=warn)


def decode_text(data: bytes, source: str, encoding: str | None = None, warn: Warn = unheard) -> str:
    """With accents composed and every line end as \\n.

    The encoding is the one that the file's first bytes prove, or else the one given, or else UTF-8 or Windows-1252.
    """
    if data.startswith(_OLD_OFFICE_MARK):
        raise Failure(f"{source}: an .xls workbook, or one with a password; save it as CSV, or as .xlsx with none")
    encoding = marked_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = _last_line(error.object[: error.start].decode(encoding, "replace"))
            raise Failure(f"{source}, line {line}: not valid {encoding}; save the file as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text and (garbled := _MISREAD_UTF8.search(text)):
            cause = f"{garbled[0]!r} shows mixed encodings; save the whole file as UTF-8"
            raise Failure(f"{source}, line {_last_line(text[: garbled.start()])}: {cause}") from None
        doubt = code_page_doubt(data, source)
    else:
        doubt = None
    if "\0" in text:
        line = _last_line(text[: text.index("\0")])
        raise Failure(f"{source}: not a text file, for line {line} has a zero byte; save it again as UTF-8 text")
    if doubt:
        warn(doubt)
    elif damage := _DAMAGED.search(text):
        cause = f"{damage[0]!r} shows a wrong encoding, now or when the file was last saved; check its accents"
        warn(f"{source}, line {_last_line(text[: damage.start()])}: {cause}")
    elif encoding and _is_misread_utf8(data, text):
        warn(f"{source}: is valid UTF-8, but is read otherwise; leave --encoding out")
    return unicodedata.normalize("NFC", _with_plain_line_ends(text)).rstrip("\x1a")


def code_page_doubt(data: bytes, source: str) -> str | None:
    """The warning for bytes that are read as Windows-1252, if they look like another code page."""
    if not (found := likelier_code_page(data)):
        if not (odd := _NO_WESTERN_TEXT.search(data)):
            return None
        line, shown = _last_line(data[: odd.start()].decode("latin-1")), odd[0].decode("cp1252", "replace")
        return f"{source}, line {line}: {shown!r} looks like another encoding than Windows-1252; save the file as UTF-8"
    page, word = found
    line = _last_line(data[: data.index(word)].decode("latin-1"))
    return (
        f"{source}, line {line}: {word[:40].decode('cp1252', 'replace')!r} would be {word[:40].decode(page)!r}"
        f" in {page}, but is read as Windows-1252; save the file as UTF-8, or give --encoding {page}"
    )


def _is_misread_utf8(data: bytes, text: str) -> bool:
    try:
        return not data.isascii() and data.decode("utf-8-sig") != text.removeprefix("\ufeff")
    except UnicodeDecodeError:
        return False


def _with_plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _last_line(text: str) -> int:
    return _with_plain_line_ends(text).count("\n") + 1


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes prove: by a byte-order mark, or by the zeros of UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) >= 2 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None


def folded(name: str) -> str:
    """A name without its letter case, accents and spacing, for comparing what people type."""
    letters = (letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    return " ".join("".join(letters).casefold().split())


def printable(value: object) -> str:
    """Text that cannot steer a terminal or forge a line of a log."""
    text = "-" if value is None else str(value)
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def masked(number: str | None) -> str | None:
    """Enough of a telephone number to tell calls apart."""
    return number and "*" * len(number[:-3]) + number[-3:]
