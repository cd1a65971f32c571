"""What people type for a unit's type, a shift, a role, a plate or a contact."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import Annotated

from pydantic import AfterValidator, Field

from dispatchd.base.errors import Invalid
from dispatchd.base.files.text import folded
from dispatchd.base.files.typed_fields import quantity
from dispatchd.base.files.typed_names import as_key, spelling_hint
from dispatchd.base.pasted import plain_marks
from dispatchd.base.values import Line

_PORTUGUESE = {
    "basic": ("basica", "basico", "usb"),
    "intensive_care": ("uti", "uti_movel", "usa"),
    "morning": ("manha", "matutino"),
    "afternoon": ("tarde", "vespertino"),
    "night": ("noite", "noturno"),
    "driver": ("condutor", "condutora", "motorista"),
    "nurse": ("enfermeiro", "enfermeira"),
    "doctor": ("medico", "medica"),
}
_KEYS = {word: key for key, words in _PORTUGUESE.items() for word in words}

name_key = lru_cache(maxsize=50_000)(folded)


@lru_cache(maxsize=50_000)
def plate_key(plate: str) -> str:
    """Its letters and digits. Accents stay, since some countries' plates differ by them."""
    return "".join(filter(str.isalnum, plate.upper().casefold()))


def choice(field: str, word: str, keys: Collection[str]) -> str:
    """The configuration's key for a word, in any letter case, and in English or Portuguese."""
    key = as_key(word)
    for meaning in (key, _KEYS.get(key)):
        if meaning and meaning in keys:
            return meaning
    raise Invalid(field, f"should be one of {', '.join(keys)}, not {word!r}{spelling_hint(word, keys)}")


def _shaped(pattern: str, cause: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"{text!r} {cause}")
        return text

    return AfterValidator(check)


Plate = Annotated[Line, _shaped(r"(?=.{1,20}$)\W*[^\W_].*", "is not a plate of up to 20 letters and digits")]
Email = Annotated[Line, _shaped(r"[^@\s]+@[^@\s.]+(\.[^@\s.]+)+", "is not an e-mail address")]
# A spreadsheet that took it for a quantity adds ".0", which would pass for one more digit.
Telephone = Annotated[
    Line,
    AfterValidator(plain_marks),
    _shaped(r"(?!.*\.0$|\+?[0-9]+\.0+$)\(?\+?[ ()]*([0-9][ ().-]*){3,20}", "is not a telephone number"),
]
Kilometres = Annotated[int, Field(ge=0, le=9_999_999), quantity(int, "km")]
