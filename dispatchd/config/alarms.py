"""Where alarms go."""

import re
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, StringConstraints, field_validator, model_validator

from dispatchd.config.mail import Mail
from dispatchd.config.section import Name, Positive, Section, is_loopback

Gravity = Literal["notice", "warning", "critical"]
_Address = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9._%+'-]+@[A-Za-z0-9.-]+$", max_length=254)]
_SHORTEST_SECRET = 16


class _Outward(Section):
    ca: str | None = None
    """The authority of the server's certificate, in place of the system's."""
    allow_plain_http: bool = False
    """Whether `http` may go beyond loopback."""

    def check_url(self, key: str, secret_url: SecretStr) -> None:
        """A URL may hold a token, so no message quotes it."""
        try:
            url = urlsplit(text := secret_url.get_secret_value())
            is_sound = url.scheme in ("http", "https") and url.hostname and url.port != 0
        except ValueError:
            is_sound = False
        if not is_sound or not re.fullmatch("[!-~]+", text):
            raise ValueError(f"{key} must look like https://HOST/PATH")
        if url.scheme == "http" and not (self.allow_plain_http or is_loopback(url.hostname or "")):
            raise ValueError(f"{key} must be https, unless it is on loopback or allow_plain_http is set")


class Destination(_Outward):
    webhook: SecretStr | None = None
    """The URL that [alarms](alarms.md) are posted to."""
    secret: SecretStr | None = None
    """With `webhook`: what they are signed with, of 16 characters or more."""
    email: Annotated[tuple[_Address, ...], Field(max_length=50)] = ()
    """In place of `webhook`: up to 50 addresses."""
    gravity: Gravity = "warning"
    """The least that it gets."""
    include_caller: bool = False
    """Whether it gets callers' numbers and places."""

    @field_validator("email", mode="before")
    @classmethod
    def _one_will_do(cls, value: Any) -> Any:
        return re.split(r"[,;\s]+", value.strip()) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if bool(self.webhook) == bool(self.email):
            raise ValueError("needs exactly one of webhook and email")
        if self.webhook:
            self.check_url("webhook", self.webhook)
            if len(self.secret or "") < _SHORTEST_SECRET:
                raise ValueError(f"needs a secret of {_SHORTEST_SECRET} characters or more, to sign with")
        elif strays := self.model_fields_set & {"secret", "ca", "allow_plain_http"}:
            raise ValueError(f"has {min(strays)}, which goes only with webhook")
        return self


class Heartbeat(_Outward):
    url: SecretStr | None = None
    """Where it goes, so that its silence tells of the last daemon's death."""
    every_s: Annotated[float, Field(ge=0.1, le=3600)] = 10
    """How often."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.url:
            self.check_url("url", self.url)
        return self


class Alarms(Section):
    to: Annotated[dict[Name, Destination], Field(max_length=20)] = {}
    """Up to 20 destinations."""
    repeat_s: Annotated[Positive, Field(ge=1)] = 300
    """How often an alarm is repeated until it is acknowledged."""
    mail: Mail = Mail(sender="dispatchd@localhost")
    """With no `host`, the 193 app's server is used."""
    heartbeat: Heartbeat = Heartbeat()

    @field_validator("to", mode="before")
    @classmethod
    def _may_be_empty(cls, value: Any) -> Any:
        return {} if value is None else value

    @field_validator("mail", mode="before")
    @classmethod
    def _has_our_sender(cls, value: Any) -> Any:
        return {"sender": "dispatchd@localhost"} | (value or {}) if isinstance(value, dict | None) else value
