"""IUA (RFC 4233): Q.931 between a signalling gateway, which ends the D channels, and its controller."""

from ipaddress import ip_address

from decoders import q931
from decoders.adaptation import read_parameters
from decoders.bounded import Bounded
from decoders.context import Context
from decoders.errors import DecodeError
from decoders.sink import Sink

# §3.1.2. Requests go to the gateway, and indications come from it.
DATA_REQUEST, DATA_INDICATION, UNIT_DATA_REQUEST, UNIT_DATA_INDICATION = 1, 2, 3, 4
# §3.2 and §3.3.1.3
_INTEGER_INTERFACE, _TEXT_INTERFACE, _DLCI, _PROTOCOL_DATA = 0x01, 0x03, 0x05, 0x0E
_MAX_INTERFACE_OCTETS = 255

_Endpoint = tuple[bytes, int]


class Iua:
    """A link is named by its gateway's first address and port, and its interface identifier: `192.0.2.1:9900/3`.

    A verification tag holds on every path but in one direction, and an address in both directions but on one path.
    Each leads to the other.
    """

    def __init__(self, context: Context, sink: Sink) -> None:
        self._context = context
        self._sink = sink
        self._by_endpoint: Bounded[_Endpoint, str] = Bounded()
        self._by_association: Bounded[int, tuple[str, bool]] = Bounded()  # The name, and whether the gateway sends.

    def read(self, data: bytes, start: int, end: int) -> None:
        """A data or unit data message, from its common header on."""
        parameters = read_parameters(data, start, end)
        dlci, message = parameters.get(_DLCI, b""), parameters.get(_PROTOCOL_DATA)
        if len(dlci) < 2 or message is None:
            raise DecodeError("IUA data with no DLCI or no protocol data")
        if dlci[0] >> 2 or not q931.is_message(message):  # Call control has SAPI 0.
            self._context.tally.skipped["IUA payload that is not Q.931"] += 1
            return
        is_request = data[start + 3] in (DATA_REQUEST, UNIT_DATA_REQUEST)
        link = f"{self._gateway(is_sender=not is_request)}/{_interface(parameters)}"
        if directions := self._context.tally.directions:
            directions.q931(link, f"DSS1 on {link}", is_request, message)
        self._sink.q931(link, is_request, dlci[1] >> 1, message)  # §1.3: the controller is the network's side.

    @property
    def learns_paths(self) -> bool:
        return bool(self._by_endpoint)

    def learn_path(self) -> None:
        """From a packet with no data. Acknowledgements and heartbeats tie the two directions to the same paths."""
        if not self._by_endpoint:
            return
        if known := self._by_association.get(self._context.association):
            self._gateway(is_sender=known[1])
            return
        for is_sender in (True, False):
            if self._endpoint(is_sender) in self._by_endpoint:
                self._gateway(is_sender)

    def _gateway(self, is_sender: bool) -> str:
        association, endpoint = self._context.association, self._endpoint(is_sender)
        known = self._by_association.get(association)
        name = known[0] if known else self._by_endpoint.get(endpoint) or _name(*endpoint)
        self._by_association[association] = (name, is_sender)
        self._by_endpoint[endpoint] = name
        return name

    def _endpoint(self, is_sender: bool) -> _Endpoint:
        addresses, ports = self._context.addresses, self._context.association >> 32
        half = len(addresses) // 2
        return (addresses[:half], ports >> 16) if is_sender else (addresses[half:], ports & 0xFFFF)


def _name(address: bytes, port: int) -> str:
    return f"{ip_address(address)}:{port}" if len(address) == 4 else f"[{ip_address(address)}]:{port}"


def _interface(parameters: dict[int, bytes]) -> str:
    if text := parameters.get(_TEXT_INTERFACE):
        return repr(text[:_MAX_INTERFACE_OCTETS].rstrip(b"\0"))[2:-1]  # Escaped: it reaches terminals and logs.
    return str(int.from_bytes(parameters.get(_INTEGER_INTERFACE, b"")[:4]))
