"""Bytes to values: capture formats, link layers and signalling protocols. No I/O and no clock. Private."""
