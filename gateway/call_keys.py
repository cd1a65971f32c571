"""The key of a call: the same whenever its first message is read, so that reading it again opens nothing."""

from collections.abc import Hashable
from hashlib import blake2b

from decoders.bounded import Bounded

_MAX_PLACES = 64


def digest(data: bytes) -> str:
    return blake2b(data, digest_size=16).hexdigest()


class CallKeys:
    """Stored calls have these keys, so the digest must never change. Calls that would share one are numbered."""

    def __init__(self) -> None:
        self._instant_ns = 0
        self._places: Bounded[str, dict[tuple[Hashable, int], int]] = Bounded()
        """For each digest of that instant, the number of the call in each network and frame."""

    def key_of(
        self, circuit: str, time_ns: int, message: bytes, network: Hashable, frame: int, is_timeless: bool
    ) -> str:
        """Where the clock stands, only the message's `frame` in its capture tells a new call from a second reading."""
        plain = digest(f"{circuit}@{time_ns}:".encode() + message)
        if time_ns != self._instant_ns:
            self._instant_ns = time_ns
            self._places.clear()
        if (places := self._places.get(plain)) is None:
            self._places[plain] = {(network, frame): 1}
            return plain
        if is_timeless:
            count = places.get((network, frame))
        else:
            count = next((count for (each, _), count in places.items() if each == network), None)
        if count is None:
            count = places[network, frame] = next(reversed(places.values())) + 1
            if len(places) > _MAX_PLACES:
                del places[next(iter(places))]
        return plain if count == 1 else digest(f"{plain}#{count}".encode())
