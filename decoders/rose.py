"""DivertingLegInformation2 in a Facility element (Q.932 §8.2.3), in its ETSI and QSIG forms.

Components, and then the fields of the argument, go to asn1tools one at a time, so that a bad one costs only itself.
"""

from functools import cache
from typing import Any

from decoders import ber
from decoders.errors import DecodeError
from decoders.numbers import Numbers

_ROSE_PROFILE, _NETWORKING_PROFILE = 0x91, 0x9F
# The network facility extension, network protocol profile and interpretation APDU (ECMA-165 §11.3.3).
_NETWORKING_TAGS = frozenset({b"\xaa", b"\x92", b"\x8b"})
_INVOKE, _SEQUENCE, _INTEGER = b"\xa1", b"\x30", b"\x02"

_ETSI_OPERATION = ("local", 15)
_QSIG_OPERATIONS = (("local", 21), ("global", "1.3.12.9.21"))
# Tag: the field of the record, and the type in diversion.asn.
_NUMBER_FIELDS = {b"\xa1": ("redirecting", "DivertingNr"), b"\xa2": ("original_called", "OriginalCalledNr")}


def read_facility(content: bytes, numbers: Numbers) -> None:
    """Add the diversions to `numbers`. Raises if the components can no longer be told apart."""
    if not content:
        raise DecodeError("empty")
    if content[0] not in (_ROSE_PROFILE, _NETWORKING_PROFILE):
        return
    looks_qsig = content[0] == _NETWORKING_PROFILE
    for tag, component in ber.elements(content[1:]):
        if tag in _NETWORKING_TAGS:
            looks_qsig = True
        elif tag == _INVOKE:
            try:
                _read_invoke(component, looks_qsig, numbers)
            except DecodeError as error:
                numbers.problems.append(f"facility: {error}")


def _read_invoke(component: bytes, looks_qsig: bool, numbers: Numbers) -> None:
    invoke = _decode("Invoke", ber.encode(_INVOKE, b"".join(ber.encode(*part) for part in ber.elements(component))))
    is_qsig = invoke["operation"] in _QSIG_OPERATIONS
    if not is_qsig and invoke["operation"] != _ETSI_OPERATION:
        return
    # Either dialect may use either profile, and QSIG's operation 15 is activateDiversionQ. The argument settles it:
    # only that of DivertingLegInformation2 starts with an INTEGER.
    tag, fields = next(ber.elements(bytes(invoke.get("argument") or b"")), (b"", b""))
    if tag == _SEQUENCE and fields.startswith(_INTEGER):
        _read_argument(fields, numbers)
    elif is_qsig == looks_qsig:
        raise DecodeError("DivertingLegInformation2 has no diversion counter")


def _read_argument(fields: bytes, numbers: Numbers) -> None:
    for tag, contents in ber.elements(fields):
        if tag in _NUMBER_FIELDS:
            field, type_name = _NUMBER_FIELDS[tag]
            try:
                if digits := numbers.read_ia5(field, _octets(_decode(type_name, ber.definite(tag, contents)))):
                    (numbers.redirecting if field == "redirecting" else numbers.original_called).append(digits)
            except DecodeError as error:
                numbers.problems.append(f"{field}: {error}")


def _octets(presented: tuple[str, Any]) -> bytes:
    _, party_number = presented
    if party_number is None:
        return b""
    kind, number = party_number
    if kind == "nsapEncodedNumber":
        raise DecodeError("is an NSAP address, not digits")
    digits: str = number["digits"] if isinstance(number, dict) else number
    return digits.encode()


def _decode(type_name: str, encoded: bytes) -> Any:
    specification = _specification()
    try:
        return specification.decode(type_name, encoded)
    except Exception as error:  # On corrupt input asn1tools raises IndexError, UnicodeError and others besides its own.
        raise DecodeError(f"not a valid {type_name}") from error


@cache
def _specification() -> Any:
    # Imported here: it takes longer than reading most captures, and only a Facility needs it.
    from importlib.resources import files

    import asn1tools

    folder = files("decoders.asn1")
    modules = (folder.joinpath(f"{name}.asn").read_text("utf-8") for name in ("addressing", "components", "diversion"))
    return asn1tools.compile_string("\n".join(modules), "ber", numeric_enums=True)
