"""Who sends to a listening tap, who has fallen silent, and who must give way. No I/O: the caller brings the time."""

from collections import deque
from dataclasses import dataclass
from ipaddress import ip_network

_MISSED_FOR_S = 24 * 3600
_MOST_MISSED = 256
_FIRST_FRAME_S = 10
_MOST_AT_FAULT, _OTHERS = 8, "others"


@dataclass(eq=False)
class Sender:
    """One connection."""

    host: str
    port: int
    opened_at: float
    heard_at: float
    """Its last frame, or that of the connection which it replaces; with neither, its opening."""
    has_sent_bytes: bool = False
    has_sent_frames: bool = False
    is_back: bool = False

    def __post_init__(self) -> None:
        self.network = ip_network((self.host, 64), strict=False) if ":" in self.host else self.host

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Roll:
    def __init__(self, most: int, most_per_address: int, silence_s: float) -> None:
        self._most, self._most_per_address, self.silence_s = most, most_per_address, silence_s
        self._present: list[Sender] = []
        self._missed: deque[Sender] = deque(maxlen=_MOST_MISSED)

    def rivals_of(self, newcomer: Sender) -> list[Sender]:
        """Those of whom one must go before it can join. None, if there is room."""
        neighbours = [each for each in self._present if each.network == newcomer.network]
        if len(neighbours) >= self._most_per_address:
            return neighbours
        return list(self._present) if len(self._present) >= self._most else []

    def who_gives_way(self, newcomer: Sender, now: float) -> Sender | None:
        """Never one that is sending frames. One that has only just come gives way only to one that speaks."""

        def is_spare(sender: Sender) -> bool:
            quiet_s = now - max(sender.heard_at, sender.opened_at)
            is_doubtful = not sender.has_sent_frames and (newcomer.has_sent_bytes or quiet_s >= _FIRST_FRAME_S)
            return is_doubtful or quiet_s >= self.silence_s

        spare = filter(is_spare, self.rivals_of(newcomer))
        return min(spare, key=lambda each: (each.has_sent_frames, each.has_sent_bytes, each.heard_at), default=None)

    def join(self, sender: Sender) -> None:
        """A connection stands for the last that its host lost, and is silent until it sends a frame."""
        if before := next((each for each in reversed(self._missed) if each.host == sender.host), None):
            self._missed.remove(before)
            sender.heard_at, sender.is_back = before.heard_at, True
        self._present.append(sender)

    def leave(self, sender: Sender, *, was_dead: bool) -> None:
        """`was_dead`: it ended with no goodbye, so its sender may have dialled again before we knew."""
        self._present.remove(sender)
        if not sender.has_sent_frames and not sender.is_back:
            is_missed = all(each.host != sender.host for each in (*self._present, *self._missed))
        elif was_dead or not sender.has_sent_frames:
            later = [each for each in self._present if each.opened_at > sender.heard_at and not each.is_back]
            is_missed = all(each.host != sender.host for each in later)
        else:
            is_missed = True
        if is_missed:
            self._missed.append(sender)

    def silent(self, now: float) -> tuple[str, ...]:
        """Their names. One that has gone is forgotten after a day, as it may have been taken out of use."""
        for sender in [each for each in self._missed if now - each.heard_at >= self.silence_s + _MISSED_FOR_S]:
            self._missed.remove(sender)
        names = [str(each) for each in self._present if now - each.heard_at >= self.silence_s]
        names += [f"{each.host} (gone)" for each in self._missed if now - each.heard_at >= self.silence_s]
        return tuple(sorted(set(names)))


class Hosts:
    """When each was last heard, where a sender need not have a connection."""

    def __init__(self, silence_s: float) -> None:
        self._silence_s = silence_s
        self._heard_at: dict[str, float] = {}  # The longest silent first.

    def hear(self, host: str, now: float) -> None:
        self._heard_at.pop(host, None)
        self._heard_at[host] = now
        if len(self._heard_at) > _MOST_MISSED:
            del self._heard_at[next(iter(self._heard_at))]

    def silent(self, now: float) -> tuple[str, ...]:
        """For a day, as with a connection that has gone."""
        silences = ((host, now - heard_at - self._silence_s) for host, heard_at in self._heard_at.items())
        return tuple(sorted(host for host, over_s in silences if 0 <= over_s < _MISSED_FOR_S))


class Lately:
    """Who has been at fault within some time. The first few keep their places, so that a flood changes no alarm."""

    def __init__(self, within_s: float) -> None:
        self._within_s = within_s
        self._noted_at: dict[str, float] = {}

    def note(self, name: str, now: float) -> None:
        has_place = name in self._noted_at or len(self._noted_at) < _MOST_AT_FAULT
        self._noted_at[name if has_place else _OTHERS] = now

    def names(self, now: float) -> tuple[str, ...]:
        self._noted_at = {name: at for name, at in self._noted_at.items() if now - at < self._within_s}
        return tuple(self._noted_at)
