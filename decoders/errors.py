"""The only errors that the decoders raise, whatever the bytes."""


class DecodeError(Exception):
    """A frame, message or field breaks its protocol. The text is a fixed phrase: it is counted, and names no caller."""


class CarriageError(DecodeError):
    """The fault is below the signalling, so the frame may have held anything."""


class CaptureError(Exception):
    """A capture cannot be read, or read any further. The text does not name the file."""
