"""State that traffic cannot make grow without end."""

from collections import OrderedDict
from typing import TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")

MAX_ENTRIES = 16_384


class Bounded(OrderedDict[_Key, _Value]):
    """A dictionary that forgets the entry that was set longest ago."""

    def __setitem__(self, key: _Key, value: _Value) -> None:
        OrderedDict.__setitem__(self, key, value)  # Quicker than `super`, and MTP2 sets one for each message.
        self.move_to_end(key)
        if len(self) > MAX_ENTRIES:
            self.popitem(last=False)
