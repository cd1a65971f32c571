"""The errors that people are meant to read."""


class Failure(Exception):
    """Something that the user can mend. The message names the file or the thing, the place and the cause."""


class NotFound(Failure):
    """The thing named does not exist."""


class Refused(Failure):
    """A rule forbids the request as things stand. Nothing was changed."""


class Invalid(Failure):
    """A value that is well formed, but not one of those allowed here."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(f"{field}: {cause}")
        self.field, self.cause = field, cause


class Unauthenticated(Failure):
    """The credentials are missing or wrong. The message does not say which part."""


class Forbidden(Refused):
    """The user's role does not allow it."""


class Throttled(Failure):
    def __init__(self, retry_after_s: int) -> None:
        super().__init__(f"too many attempts; try again in {retry_after_s} s")
        self.retry_after_s = retry_after_s


class DatabaseAway(Failure):
    """The database cannot be reached just now."""
