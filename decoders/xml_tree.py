"""A stranger's XML as a small tree. It goes by local names, since senders get namespaces and prefixes wrong."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from decoders.errors import DecodeError

MAX_BYTES = 1 << 16
MAX_DEPTH = 32
MAX_ELEMENTS = 2_000

_WIDE_STARTS = {
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w-]{1,20})""")
_ONE_BYTE_CHARSET = re.compile(rb"iso-8859-(?:[2-9]|1[013-6])|windows-125[0-8]", re.IGNORECASE)


@dataclass(slots=True)
class Element:
    name: str
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """With its white space collapsed."""
        return " ".join("".join(self.pieces).split())

    def all(self, *names: str) -> Iterator["Element"]:
        """The outermost elements of these names below it, in order."""
        for child in self.children:
            if child.name in names:
                yield child
            else:
                yield from child.all(*names)

    def first(self, *names: str) -> "Element | None":
        return next(self.all(*names), None)

    def text_of(self, name: str) -> str:
        found = self.first(name)
        return found.text if found else ""


def read_xml(data: bytes, charset: bytes = b"") -> Element:
    """The document, whose one child is the root. What follows the root is ignored: a boundary may have been lost."""
    if len(data) > MAX_BYTES:
        raise DecodeError("XML over 64 KiB")
    document = Element("", {})
    path, count = [document], 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if len(path) > MAX_DEPTH or count > MAX_ELEMENTS:
            raise DecodeError("XML nested too deep" if len(path) > MAX_DEPTH else "XML with too many elements")
        element = Element(_local(name), {_local(key): value.strip() for key, value in attributes.items()})
        path[-1].children.append(element)
        path.append(element)

    def refuse_dtd(*_: object) -> None:
        raise DecodeError("XML with a DTD")

    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse_dtd
    parser.EndElementHandler = lambda _: path.pop()
    parser.CharacterDataHandler = lambda text: path[-1].pieces.append(text)
    try:
        parser.Parse(_text(data, charset).lstrip("\ufeff \t\r\n").encode(), True)
    except expat.ExpatError:
        if len(path) > 1 or not document.children:
            raise DecodeError("XML that is not well formed") from None
    return document


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _text(data: bytes, charset: bytes) -> str:
    """Labels are often wrong, and other text is hardly ever valid UTF-8. A bad letter must not cost a position."""
    if wide := _WIDE_STARTS.get(data[:2]):
        return data.decode(wide, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        label = charset or (declared[1] if (declared := _DECLARED.match(data)) else b"")
        encoding = label.decode() if _ONE_BYTE_CHARSET.fullmatch(label) else "windows-1252"
        return data.removeprefix(codecs.BOM_UTF8).decode(encoding, "replace")
