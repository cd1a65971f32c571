"""Why a call was released (Q.850), which ISUP and DSS1 code alike."""

# Table 1: those that a call to an emergency centre is likely to meet.
CAUSE_NAMES = {
    1: "unallocated number",
    2: "no route to transit network",
    3: "no route to destination",
    6: "channel unacceptable",
    16: "normal call clearing",
    17: "user busy",
    18: "no user responding",
    19: "no answer from user",
    20: "subscriber absent",
    21: "call rejected",
    22: "number changed",
    26: "non-selected user clearing",
    27: "destination out of order",
    28: "invalid number format",
    29: "facility rejected",
    31: "normal, unspecified",
    34: "no circuit or channel available",
    38: "network out of order",
    41: "temporary failure",
    42: "switching equipment congestion",
    44: "requested circuit or channel not available",
    47: "resource unavailable",
    57: "bearer capability not authorized",
    58: "bearer capability not presently available",
    63: "service or option not available",
    65: "bearer capability not implemented",
    79: "service or option not implemented",
    81: "invalid call reference",
    88: "incompatible destination",
    95: "invalid message",
    96: "mandatory information element missing",
    100: "invalid information element contents",
    102: "recovery on timer expiry",
    111: "protocol error",
    127: "interworking, unspecified",
}


def read_cause(content: bytes) -> int | None:
    """§2.1: the location; a recommendation, unless the location's top bit is set; then the value."""
    at = 1 if content and content[0] & 0x80 else 2
    return content[at] & 0x7F if at < len(content) else None
