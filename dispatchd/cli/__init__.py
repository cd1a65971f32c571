"""The `dispatchd` command. A subcommand's module is imported only when it runs, so that `decode` starts fast."""

from importlib import import_module
from typing import Any

import click

from dispatchd.errors import Failure

# Each is a module of this package that defines a command of the same name.
_COMMANDS = (
    "alarm",
    "audit",
    "backup",
    "bd112l",
    "certificate",
    "config",
    "consumer",
    "decode",
    "demo",
    "fleet",
    "incident",
    "init",
    "listen",
    "replay",
    "report",
    "restore",
    "roads",
    "serve",
    "status",
    "synth",
    "ucri2",
    "user",
    "volunteer",
    "vasb",
)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"{__name__}.{cmd_name}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except Failure as failure:
            raise click.ClickException(str(failure)) from None
        except BrokenPipeError:
            raise  # `| head`: click leaves quietly.
        except OSError as error:
            raise click.ClickException(
                f"{error.filename}: {error.strerror}" if error.filename else str(error)
            ) from None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="dispatchd")
def main() -> None:
    """Locate 112 calls from their signalling, dispatch the fastest fit unit, and publish each step.

    Start with `dispatchd demo`.
    """
