"""The invoke component of Annex I §3.2.2.5, encoded by pyasn1: asn1tools decodes, so that neither checks itself."""

from pyasn1.codec.ber import encoder
from pyasn1.type import char, univ
from pyasn1.type.namedtype import NamedType, NamedTypes, OptionalNamedType
from pyasn1.type.tag import Tag, tagClassContext, tagFormatConstructed, tagFormatSimple

_DIVERTING_LEG_INFORMATION_2, _COUNTER, _UNKNOWN_REASON = 15, 2, 0


def _presented_number(name: str, number: int) -> OptionalNamedType:
    """[number] { presentationAllowedNumber [0] { unknownPartyNumber [0] IMPLICIT NumberDigits } }"""
    digits = char.NumericString().subtype(implicitTag=Tag(tagClassContext, tagFormatSimple, 0))  # type: ignore[no-untyped-call]
    allowed = digits.subtype(explicitTag=Tag(tagClassContext, tagFormatConstructed, 0))
    return OptionalNamedType(name, allowed.subtype(explicitTag=Tag(tagClassContext, tagFormatConstructed, number)))


_ARGUMENT = univ.Sequence(
    componentType=NamedTypes(
        NamedType("diversionCounter", univ.Integer()),
        NamedType("diversionReason", univ.Enumerated()),
        _presented_number("divertingNr", 1),
        _presented_number("originalCalledNr", 2),
    )
)
_INVOKE = univ.Sequence(  # type: ignore[no-untyped-call]
    componentType=NamedTypes(
        NamedType("invokeID", univ.Integer()), NamedType("operation", univ.Integer()), NamedType("argument", _ARGUMENT)
    )
).subtype(implicitTag=Tag(tagClassContext, tagFormatConstructed, 1))


def diverting_leg_information(invoke_id: int, diverting: str | None, original_called: str | None) -> bytes:
    invoke = _INVOKE.clone()
    invoke["invokeID"], invoke["operation"] = invoke_id, _DIVERTING_LEG_INFORMATION_2
    argument = invoke["argument"]
    argument["diversionCounter"], argument["diversionReason"] = _COUNTER, _UNKNOWN_REASON
    if diverting:
        argument["divertingNr"] = diverting
    if original_called:
        argument["originalCalledNr"] = original_called
    return bytes(encoder.encode(invoke))
