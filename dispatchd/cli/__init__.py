"""The `dispatchd` command. A subcommand's module is imported only when it runs, so that `decode` starts fast."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import click

from dispatchd.base.errors import Failure
from dispatchd.base.files.text import printable
from dispatchd.base.files.typed_names import spelling_hint
from dispatchd.base.garbage import kept_for_good

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

# Each is a module of this package that defines a command of the same name. The help lists them without importing any.
_GROUPS = {
    "Captures": {
        "demo": "Follow a few calls from capture to dispatch to packet.",
        "decode": "Print who called, and from where.",
        "replay": "Run captures through dispatch.",
        "synth": "Write a test capture from a list of calls.",
    },
    "Running a site": {
        "init": "Make a site.",
        "serve": "Run the daemon.",
        "status": "Show how the site is doing.",
        "watch": "Show the room live.",
        "config": "Check the configuration.",
        "alarm": "See, acknowledge, clear and test alarms.",
        "spool": "Show whom to ring back, and enter calls that were set aside.",
        "user": "Manage who may use the API.",
        "audit": "Show who did what, or tried to.",
        "certificate": "See and renew the server's certificate.",
        "backup": "Write the site to one file.",
        "restore": "Make a site from a backup.",
    },
    "Dispatch": {
        "incident": "See and work on incidents.",
        "fleet": "Import and change units and teams.",
        "roads": "Import, measure and close roads.",
        "report": "Query incidents, and write the HTML report.",
    },
    "Other systems": {
        "consumer": "Register the systems that get the feed.",
        "listen": "Be a consumer, and print the packets.",
        "bd112l": "Load and look up fixed lines' addresses.",
        "ucri2": "Hand incidents to other control rooms, and take theirs.",
        "vasb": "Set the 193/VASB app's credential.",
        "volunteer": "Register the volunteers whom the app alerts.",
    },
}
_COMMANDS = [name for group in _GROUPS.values() for name in group]


def _harmless(message: object) -> str:
    """A file's name, or a value in it, may hold what would steer a terminal."""
    return "\n".join(map(printable, str(message).split("\n")))


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, commands in _GROUPS.items():
            with formatter.section(heading):
                formatter.write_dl(list(commands.items()))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        with kept_for_good():
            command: click.Command = getattr(import_module(f"{__name__}.{cmd_name}"), cmd_name)
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in _COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            ctx.fail(f"No such command {args[0]!r}{spelling_hint(args[0], _COMMANDS) or '.'}")
        return super().resolve_command(ctx, args)

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list["CompletionItem"]:
        from click.shell_completion import CompletionItem

        commands = [each for group in _GROUPS.values() for each in group.items() if each[0].startswith(incomplete)]
        options = click.Command.shell_complete(self, ctx, incomplete)
        return [*(CompletionItem(name, help=purpose) for name, purpose in commands), *options]

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except Failure as failure:
            raise click.ClickException(_harmless(failure)) from None
        except BrokenPipeError:
            raise  # `| head`: click leaves quietly.
        except OSError as error:
            raise click.ClickException(
                _harmless(f"{error.filename}: {error.strerror}" if error.filename else error)
            ) from None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="dispatchd")
def main() -> None:
    """Locate 112 calls from their signalling, dispatch the fastest fit unit, and publish each step.

    Start with `dispatchd demo`.
    """
