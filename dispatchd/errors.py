"""The errors that people are meant to read."""


class Failure(Exception):
    """Something that the user can mend. The message names the file or the thing, the place and the cause."""
