"""Outgoing e-mail."""

from typing import Annotated, Literal, Self

from pydantic import SecretStr, StringConstraints, model_validator

from dispatchd.config.section import Port, Positive, Section


class Mail(Section):
    host: str | None = None
    """The SMTP server. With none, mail goes to the maildir `SITE/mail/`."""
    port: Port = 587
    """That server's."""
    security: Literal["starttls", "tls"] = "starttls"
    """The certificate is always checked, and nothing is sent in clear."""
    ca: str | None = None
    """The authority of that certificate, in place of the system's."""
    user: str | None = None
    """The SMTP login."""
    password: SecretStr | None = None
    """That user's."""
    sender: Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9._+-]+@[A-Za-z0-9.-]+$")] = "193@localhost"
    """The sender's address."""
    timeout_s: Positive = 10
    """How long to wait for each answer of the server."""

    @model_validator(mode="after")
    def _whole_login(self) -> Self:
        if (self.user is None) != (self.password is None):
            raise ValueError("user and password go together")
        if self.user and self.password and not (self.user + self.password.get_secret_value()).isascii():
            raise ValueError("user and password must be in ASCII")
        return self
