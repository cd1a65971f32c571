"""Link layers that name their payload by EtherType: Ethernet with its tags, and Linux cooked; and BSD loopback."""

from collections.abc import Mapping

from decoders import wrappers
from decoders.context import Context, Layer, Tally
from decoders.errors import CarriageError

IPV4, IPV6, MPLS, MULTICAST_MPLS, BRIDGED = 0x0800, 0x86DD, 0x8847, 0x8848, 0x6558
# The octets of each tag, with the EtherType that ends it: VLANs (IEEE 802.1Q §9.6), VN-Tag, E-Tag (IEEE 802.1BR).
TAG_BYTES = {0x8100: 4, 0x88A8: 4, 0x9100: 4, 0x9200: 4, 0x8926: 6, 0x893F: 8}
# ARP, RARP, flow control, LACP, PPPoE discovery, EAPOL, LLDP, PTP, fault management and the loop test.
_HOUSEKEEPING = frozenset({0x0806, 0x8035, 0x8808, 0x8809, 0x8863, 0x888E, 0x88CC, 0x88F7, 0x8902, 0x9000})
_FIRST_ETHERTYPE = 0x0600  # Below it the field is a length.
IP_FAMILIES = frozenset({2, 10, 23, 24, 28, 30})  # AF_INET, then AF_INET6 as each system numbers it.

# Where the EtherType stands, and the size of the header.
ETHERNET = (12, 14)
LAYOUTS = {1: ETHERNET, 113: (14, 16), 276: (0, 20)}
"""By link type: Ethernet, and the two versions of Linux cooked."""
LOOPBACK_LINK_TYPES = (0, 108)


def ethertype_layer(context: Context, layout: tuple[int, int], payloads: Mapping[int, Layer]) -> Layer:
    type_at, header_size = layout

    def read(data: bytes, start: int, end: int) -> None:
        at = start + type_at
        start += header_size
        while start <= end:
            ethertype = data[at] << 8 | data[at + 1]
            if ethertype in payloads:
                payloads[ethertype](data, start, end)
                return
            if ethertype not in TAG_BYTES:
                _pass_over(context.tally, ethertype, data, start, end)
                return
            start += TAG_BYTES[ethertype]
            at = start - 2
        raise CarriageError("link header cut short")

    return read


def _pass_over(tally: Tally, ethertype: int, data: bytes, start: int, end: int) -> None:
    if ethertype in _HOUSEKEEPING:
        tally.skipped["not IP"] += 1
    elif ethertype in wrappers.ETHERTYPES:
        wrappers.count_wrapper(tally, wrappers.ETHERTYPES[ethertype], data, start, end)
    else:
        name = f"EtherType 0x{ethertype:04X}" if ethertype >= _FIRST_ETHERTYPE else "IEEE 802.2 LLC"
        wrappers.count_unknown(tally, name, data, start, end)


def loopback_layer(context: Context, ip: Layer) -> Layer:
    def read(data: bytes, start: int, end: int) -> None:
        if end - start < 4:
            raise CarriageError("link header cut short")
        if data[start] | data[start + 3] in IP_FAMILIES:  # Four octets, in either order.
            ip(data, start + 4, end)
        else:
            context.tally.skipped["not IP"] += 1

    return read
