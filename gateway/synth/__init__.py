"""Captures made from lists of calls. Nothing here comes from the decoders, so that each can check the other."""
