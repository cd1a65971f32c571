"""Classic BPF, the kernel's socket filters: see socket(7), and <linux/filter.h> for the codes."""

import ctypes
import socket
from collections.abc import Sequence
from struct import Struct
from typing import NamedTuple

# A is the accumulator, X the index register, and K an instruction's constant.
LOAD_BYTE, LOAD_HALF, LOAD_FRAME_LENGTH = 0x50, 0x48, 0x80  # The first two from offset X + K.
SET_X, X_TO_A, A_TO_X, STORE, FETCH, FETCH_TO_X = 0x01, 0x87, 0x07, 0x02, 0x60, 0x61
ADD, SUBTRACT, AND, SHIFT_LEFT, SUBTRACT_X = 0x04, 0x14, 0x54, 0x64, 0x1C
IF_EQUAL, IF_AT_LEAST, IF_ANY_BIT, IF_EQUAL_TO_X, IF_ABOVE_X, IF_AT_LEAST_X = 0x15, 0x35, 0x45, 0x1D, 0x2D, 0x3D
RETURN = 0x06
WHOLE_FRAME = 0x7FFFFFFF
"""A filter returns how many bytes to keep."""

MAX_INSTRUCTIONS = 4096
INSTRUCTION = Struct("HBBI")
_SO_ATTACH_FILTER = 26
_SOCK_FPROG = Struct("HP")


class Step(NamedTuple):
    code: int
    constant: int = 0
    yes: str = ""
    """The label to go to. With none, the next step follows."""
    no: str = ""


def assemble(lines: Sequence[Step | str]) -> bytes:
    """A string labels the step after it."""
    steps: list[Step] = []
    places = {}
    for line in lines:
        if isinstance(line, str):
            places[line] = len(steps)
        else:
            steps.append(line)
    return b"".join(
        INSTRUCTION.pack(code, *(places[label] - at - 1 if label else 0 for label in (yes, no)), constant)
        for at, (code, constant, yes, no) in enumerate(steps)
    )


def attach(packets: socket.socket, program: bytes) -> None:
    held = ctypes.create_string_buffer(program)  # The kernel makes its own copy.
    request = _SOCK_FPROG.pack(len(program) // INSTRUCTION.size, ctypes.addressof(held))
    packets.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, request)
