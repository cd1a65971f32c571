"""Text in whichever encoding an editor or a spreadsheet chose."""

import codecs
import re
import unicodedata
from pathlib import Path

from dispatchd.base.errors import Failure

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MISREAD_UTF8 = re.compile("Ã[¡-º]")


def read_text(path: Path, most_bytes: int) -> str:
    with path.open("rb") as file:
        data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise Failure(f"{path}: larger than the limit of {most_bytes:,} bytes")
    return decode_text(data, str(path))


def decode_text(data: bytes, source: str) -> str:
    """UTF-8, UTF-16 or Windows-1252, with accents composed and every line end as \\n."""
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise Failure(f"{source}: byte {error.start} is not valid {error.encoding}") from None
        text = data.decode("cp1252", errors="replace")
        if garbled := _MISREAD_UTF8.search(text):
            line = text.count("\n", 0, garbled.start()) + 1
            cause = f"{garbled[0]!r} shows mixed encodings; save the whole file as UTF-8"
            raise Failure(f"{source}, line {line}: {cause}") from None
    if "\0" in text:
        raise Failure(f"{source}: not a text file")
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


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
