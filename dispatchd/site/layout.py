"""Where a site keeps what."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from dispatchd.base.errors import Failure
from dispatchd.base.files.yaml_document import YamlDocument
from dispatchd.config import Config

CONFIG_NAME = "dispatchd.yaml"
_INHERITED_SETTINGS = "_DISPATCHD_SETTINGS"


@dataclass(frozen=True)
class Site:
    folder: Path
    config: Config
    settings: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    doubts: tuple[str, ...] = field(default=(), repr=False)
    """Of settings that may have been meant otherwise than they are read."""

    @classmethod
    def load(cls, folder: Path, settings: Iterable[tuple[str, str]] = ()) -> Self:
        """Read the configuration, with (key, value) `settings` over it, after any that a parent process passed on."""
        if not (folder / CONFIG_NAME).exists():
            raise Failure(f"{folder} is not a site: it has no {CONFIG_NAME}. `dispatchd init` makes one")
        doubts: list[str] = []
        document = YamlDocument.read(folder / CONFIG_NAME, doubts.append)
        settings = (*map(tuple, json.loads(os.environ.get(_INHERITED_SETTINGS, "[]"))), *settings)
        for key, value in settings:
            document.override(key, value, "--set")
        return cls(folder, document.validate(Config), settings, (*doubts, *document.doubts()))

    def environment(self) -> dict[str, str]:
        """For a child process that needs the same settings. A command line would show their passwords to all."""
        return os.environ | {_INHERITED_SETTINGS: json.dumps(self.settings)}

    @property
    def database(self) -> Path:
        return self.folder / "database"

    @property
    def credentials(self) -> Path:
        return self.folder / "credentials.json"

    @property
    def decision_trees(self) -> Path:
        return self.folder / "decision-trees.yaml"

    @property
    def mail(self) -> Path:
        return self.folder / "mail"

    @property
    def spool(self) -> Path:
        return self.folder / "spool"

    @property
    def endpoints(self) -> Path:
        return self.folder / "run" / "endpoints.json"

    @property
    def authority_certificate(self) -> Path:
        return self.folder / "tls" / "ca.pem"

    @property
    def authority_key(self) -> Path:
        return self.folder / "tls" / "ca-key.pem"

    @property
    def server_certificate(self) -> Path:
        return self.folder / "tls" / "server.pem"

    @property
    def server_key(self) -> Path:
        return self.folder / "tls" / "server-key.pem"

    @property
    def ucri2_key(self) -> Path:
        return self.folder / "ucri2" / "key.pem"

    def carrier_folder(self, operator: str) -> Path:
        """It holds `inbox` and `outbox`."""
        return self.folder / "bd112l" / operator

    def consumer_certificate(self, name: str) -> Path:
        return self.folder / "consumers" / name / "cert.pem"

    def consumer_key(self, name: str) -> Path:
        return self.folder / "consumers" / name / "key.pem"
