"""Link layers that name their payload by EtherType: Ethernet with VLAN tags, and Linux cooked captures."""

from collections.abc import Mapping

from decoders.context import Context, Layer
from decoders.errors import DecodeError

IPV4, IPV6 = 0x0800, 0x86DD
_VLAN_TAGS = frozenset({0x8100, 0x88A8, 0x9100})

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
            if ethertype not in _VLAN_TAGS:
                context.tally.skipped["not IP"] += 1
                return
            at = start + 2  # IEEE 802.1Q §9.6: the tag control information, then the next EtherType.
            start += 4
        raise DecodeError("link header cut short")

    return read
