"""What an interface tap's `filter` may be: our own, none, or an expression as tcpdump takes it (pcap-filter(7))."""

import ctypes
import threading

from gateway.taps import bpf

NO_RTP, NONE = "no-rtp", "none"

_LIBPCAP_NAMES = ("libpcap.so.1", "libpcap.so.0.8")  # The second is Debian's.
_DLT_EN10MB, _DLT_RAW = 1, 12
_NETMASK_UNKNOWN = 0xFFFFFFFF
_compiling = threading.Lock()  # Before version 1.8, libpcap compiles one filter at a time.


class FilterError(ValueError):
    pass


class _Program(ctypes.Structure):
    _fields_ = (("length", ctypes.c_uint), ("instructions", ctypes.c_void_p))


def compile_filter(text: str, *, has_ethernet_header: bool) -> bytes | None:
    text = text.strip()
    if text == NONE:
        return None
    if text == NO_RTP:
        from gateway.taps.speech_filter import speech_filter  # It imports the decoders; every command imports this.

        return speech_filter(has_ethernet_header=has_ethernet_header)
    if not text or not text.isascii() or "\0" in text:
        raise FilterError(f"should be {NO_RTP}, {NONE}, or an expression as tcpdump takes it")
    with _compiling:
        program = _compile_expression(text, _DLT_EN10MB if has_ethernet_header else _DLT_RAW)
    if len(program) > bpf.MAX_INSTRUCTIONS * bpf.INSTRUCTION.size:
        raise FilterError(f"makes more than the {bpf.MAX_INSTRUCTIONS} instructions that the kernel takes")
    return program


def _compile_expression(text: str, link_type: int) -> bytes:
    libpcap, program = _libpcap(), _Program()
    libpcap.pcap_open_dead.restype, libpcap.pcap_geterr.restype = ctypes.c_void_p, ctypes.c_char_p
    if not (handle := ctypes.c_void_p(libpcap.pcap_open_dead(link_type, bpf.WHOLE_FRAME))):
        raise MemoryError
    try:
        if libpcap.pcap_compile(handle, ctypes.byref(program), text.encode(), 1, ctypes.c_uint(_NETMASK_UNKNOWN)):
            cause = libpcap.pcap_geterr(handle).decode(errors="replace")
            raise FilterError(f"is not {NO_RTP} or {NONE}, and as an expression libpcap refuses it: {cause}")
        return ctypes.string_at(program.instructions, program.length * bpf.INSTRUCTION.size)
    finally:
        libpcap.pcap_freecode(ctypes.byref(program))
        libpcap.pcap_close(handle)


def _libpcap() -> ctypes.CDLL:
    for name in _LIBPCAP_NAMES:
        try:
            return ctypes.CDLL(name)
        except OSError:
            continue
    raise FilterError(f"is not {NO_RTP} or {NONE}, and an expression needs libpcap, which is not installed")
