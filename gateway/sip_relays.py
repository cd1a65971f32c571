"""When an INVITE with a new Call-ID is a call that a B2BUA passes on (RFC 7092). In doubt it is another call."""

from typing import NamedTuple

from decoders.sip_message import SipMessage, parameter, split_address

_NG112_CALL_ID = b"urn:emergency:uid:callid:"
_MOST_MARKS = 32


class Passage(NamedTuple):
    """The hops of a call that have been seen."""

    marks: frozenset[int]
    """The hashes of the identifiers that are meant to outlive a Call-ID."""
    origin: bytes
    """The host that sent the first."""
    receivers: frozenset[bytes]

    def then(self, hop: "Passage") -> "Passage":
        if len(self.marks) + len(self.receivers) > _MOST_MARKS:
            return self
        return Passage(self.marks | hop.marks, self.origin, self.receivers | hop.receivers)

    def leads_to(self, hop: "Passage", *, is_same_caller: bool) -> bool:
        """It has the call's own identifier, or the same caller and comes out of a host that the call went into."""
        if self.marks & hop.marks:
            return True
        return is_same_caller and hop.origin != self.origin and hop.origin in self.receivers


def passage_of(invite: SipMessage, addresses: bytes) -> Passage:
    uris = (split_address(each)[0].strip() for each in invite.values(b"call-info"))
    marks = [uri for uri in uris if uri.lower().startswith(_NG112_CALL_ID)]
    marks.append(invite.header(b"session-id").partition(b";")[0].strip(b"0 "))  # RFC 7989; all zeros is none.
    marks.append(parameter(b";" + invite.header(b"p-charging-vector"), b"icid-value").strip(b'"'))  # RFC 7315 §4.6
    half = len(addresses) // 2
    return Passage(frozenset(map(hash, filter(None, marks))), addresses[:half], frozenset({addresses[half:]}))
