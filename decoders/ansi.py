"""Telling ANSI ISUP (T1.113) and 24-bit routing labels (T1.111) from ITU's, so that they are counted, not misread."""

ANSI_ISUP = "ANSI ISUP"
WIDE_LABEL = "ISUP behind a 24-bit MTP3 label"

_IAM = b"\x01"
_FIRST_PARAMETER_AT = 8  # In both layouts.
_ANSI_RELEASE = b"\x0c\x02\x00"  # The type, the pointer to the cause, and no optional part.


def is_ansi_iam(message: bytes) -> bool:
    """ANSI has no transmission medium, and puts the user service information before the called party number.

    All three pointers must agree with both lengths, which one damaged octet in an ITU IAM cannot bring about.
    """
    return _is_laid_out(message, parameters=2)


def is_itu_iam(message: bytes) -> bool:
    """Whether its pointers and its called party number are sound."""
    return _is_laid_out(message, parameters=1)


def kind_behind_wide_label(message: bytes) -> str | None:
    """The reason to count, if what would follow a 7-octet label and a circuit code is unmistakably ISUP."""
    if is_ansi_iam(message):
        return ANSI_ISUP
    is_release = message.startswith(_ANSI_RELEASE) and len(message) > 5 and message[3] == len(message) - 4
    return WIDE_LABEL if is_release or is_itu_iam(message) else None


def _is_laid_out(message: bytes, parameters: int) -> bool:
    """An IAM with so many mandatory variable parameters, each where the one before it ends."""
    if not message.startswith(_IAM):
        return False
    optional_pointer_at, at = _FIRST_PARAMETER_AT - 1, _FIRST_PARAMETER_AT
    for pointer_at in range(optional_pointer_at - parameters, optional_pointer_at):
        if at >= len(message) or pointer_at + message[pointer_at] != at or message[at] < 2:
            return False
        at += 1 + message[at]
    if optional_pointer := message[optional_pointer_at]:
        return optional_pointer_at + optional_pointer == at <= len(message)
    return at == len(message)
