"""The errors that people are meant to read."""


class Failure(Exception):
    """Something that the user can mend. The message names the file or the thing, the place and the cause."""


class NotFound(Failure):
    """The thing named does not exist."""


class Refused(Failure):
    """A rule forbids the request as things stand. Nothing was changed."""
