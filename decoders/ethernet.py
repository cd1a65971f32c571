"""Link layers that name their payload by EtherType: Ethernet with VLAN tags, and Linux cooked; and BSD loopback."""

from collections.abc import Mapping

from decoders.context import Context, Layer
from decoders.errors import DecodeError

IPV4, IPV6, MPLS = 0x0800, 0x86DD, 0x8847
_UNREAD = {0x8864: "PPPoE", 0x88E5: "MACsec", 0x88E7: "provider backbone bridging"}
_VLAN_TAGS = frozenset({0x8100, 0x88A8, 0x9100})
_IP_FAMILIES = frozenset({2, 10, 23, 24, 28, 30})  # AF_INET, then AF_INET6 as each system numbers it.

# Where the EtherType stands, and the size of the header.
ETHERNET = (12, 14)
LINUX_COOKED = (14, 16)
LINUX_COOKED_V2 = (0, 20)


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
            if ethertype in _UNREAD:
                context.tally.unread[_UNREAD[ethertype]] += 1
                return
            if ethertype not in _VLAN_TAGS:
                context.tally.skipped["not IP"] += 1
                return
            at = start + 2  # IEEE 802.1Q §9.6: the tag control information, then the next EtherType.
            start += 4
        raise DecodeError("link header cut short")

    return read


def loopback_layer(context: Context, ip: Layer) -> Layer:
    def read(data: bytes, start: int, end: int) -> None:
        if end - start < 4:
            raise DecodeError("link header cut short")
        if data[start] | data[start + 3] in _IP_FAMILIES:  # Four octets, in either order.
            ip(data, start + 4, end)
        else:
            context.tally.skipped["not IP"] += 1

    return read
