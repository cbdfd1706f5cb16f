import pytest
import typer

from hydrouc_evo._cli import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_example_is_shown_and_parses(name, hydrouc):
    _, program, command, *arguments = COMMANDS[name].epilog.split()
    assert (program, command) == ("hydrouc", name)
    given = COMMANDS[name].make_context(name, list(arguments)).params
    assert any(arguments[-1] in str(value) or value is True for value in given.values())
    assert f"Example: hydrouc {name}" in hydrouc(name, "--help").out
