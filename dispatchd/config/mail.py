"""Outgoing e-mail."""

from typing import Annotated, Literal, Self

from pydantic import SecretStr, StringConstraints, model_validator

from dispatchd.config.section import Port, Positive, Section


class Mail(Section):
    host: str | None = None
    """With none, messages go to the maildir SITE/mail/."""
    port: Port = 587
    security: Literal["starttls", "tls"] = "starttls"
    ca: str | None = None
    """The authority of the server's certificate, in place of the system's. A relative path starts at the site."""
    user: str | None = None
    password: SecretStr | None = None
    sender: Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9._+-]+@[A-Za-z0-9.-]+$")] = "193@localhost"
    timeout_s: Positive = 10

    @model_validator(mode="after")
    def _whole_login(self) -> Self:
        if (self.user is None) != (self.password is None):
            raise ValueError("user and password go together")
        if self.user and self.password and not (self.user + self.password.get_secret_value()).isascii():
            raise ValueError("user and password must be in ASCII")
        return self
