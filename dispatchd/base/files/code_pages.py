"""The names of encodings, and which code page a file's words look written in. Nothing in such a file says."""

import codecs
import re
from itertools import islice

_NICKNAMES = {"mac": "mac-roman", "dos": "cp850", "ansi": "cp1252", "windows": "cp1252"}
# Python also has codecs that are no way to save a file, such as `idna` and `unicode-escape`.
_OF_FILES = re.compile(r"utf-(8|16|32)|cp\d|iso8859|mac-|koi8|ascii|shift_jis|euc|gb|big5")
_PORTUGUESE = "áàâãçéêíóôõúüñºª"
_ASSUMED = "cp1252"
# Of two that fit as well, the first counts.
_LETTERS = {
    _ASSUMED: _PORTUGUESE + "äåæèëìîïòöøùûýÿß",
    "mac-roman": _PORTUGUESE + "äöß",
    "cp850": _PORTUGUESE + "äöß",
    "cp860": _PORTUGUESE,
    "cp1250": "áäăâąćčďéęěíîĺľłńňóôöőŕřśšşťţúůüűýźżž",
    "cp1251": "".join(map(chr, range(0x430, 0x460))),
}
_WORD = re.compile(rb"(?<![A-Za-z0-9])[A-Za-z0-9]*+[\x80-\xff][A-Za-z0-9\x80-\xff]*")
_PUNCTUATION = "\xa0\u2018\u2019\u201c\u201d\u2026«»"
_ELISION = re.compile("^[A-Za-z]\u2019")
# The code pages of Portuguese put different letters at the same bytes. Spelling tells them apart.
_UNSPELLABLE = re.compile("á[ao]|äo|öe")
_MOST_WORDS = 2000


def encoding_named(name: str) -> str:
    try:
        found = codecs.lookup(_NICKNAMES.get(name.lower(), name)).name
    except (LookupError, ValueError):
        found = ""
    if not _OF_FILES.match(found):
        raise ValueError(f"{name[:40]!r} is not an encoding; try utf-8, windows-1252, mac-roman or cp850")
    return found


def likelier_code_page(data: bytes) -> tuple[str, bytes] | None:
    """One in which more of the accented words are words than in Windows-1252, and the first that shows it."""
    words = list(dict.fromkeys(match[0] for match in islice(_WORD.finditer(data), _MOST_WORDS)))
    sound = {page: {word for word in words if _is_word(word, page)} for page in _LETTERS}
    best = max(sound, key=lambda page: len(sound[page]))
    return None if best == _ASSUMED else (best, next(w for w in words if w in sound[best] and w not in sound[_ASSUMED]))


def _is_word(data: bytes, page: str) -> bool:
    word = _ELISION.sub("", data.decode(page, "replace").strip(_PUNCTUATION))
    plain = [letter for letter in word if letter.isascii()]
    # A Latin word has some plain letters, and a Cyrillic one has none.
    if (plain or len(word) < 3) if page == "cp1251" else not plain:
        return False
    if page != _ASSUMED and _UNSPELLABLE.search(word.lower()):
        return False
    rest = word[1:].rstrip("ºª")
    is_evenly_cased = rest == rest.lower() or word[:1] + rest == (word[:1] + rest).upper()
    return is_evenly_cased and all(
        each.isalpha() if each.isascii() else each in _LETTERS[page] for each in word.lower()
    )
