from click.testing import CliRunner

from dispatchd.cli import main


def test_every_command_in_the_help_exists_and_has_help_of_its_own():
    listing = CliRunner().invoke(main, ["--help"]).stdout
    for name in main.list_commands(None):
        assert f"\n  {name} " in listing
        assert CliRunner().invoke(main, [name, "--help"]).stdout.startswith(f"Usage: main {name} ")
