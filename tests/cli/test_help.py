"""Each command's help is whole, and its example is a valid command line."""

import shlex

import pytest
import typer

from evotorch_nlp.cli.app import app
from evotorch_nlp.cli.help import GROUPS

PROGRAM = typer.main.get_command(app)
COMMANDS = {name: command for name, command in PROGRAM.commands.items() if name != "train"} | {
    f"train {name}": command for name, command in PROGRAM.commands["train"].commands.items()
}


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_every_option_and_an_example(command_line, name):
    command, shown = COMMANDS[name], command_line(f"{name} --help").out
    options, example = shown.split("Example:\n")
    for parameter in command.params:
        assert parameter.param_type_name == "argument" or parameter.opts[0] in options
    words = shlex.split(example.removeprefix(f"  evotorch-nlp {name} "))
    assert any(command.make_context(name, words).params.values())
    listed = command_line(" ".join([*name.split()[:-1], "--help"])).out
    assert " ".join(command.help.split()) in " ".join(listed.split())


def test_groups_name_only_options_that_exist():
    flags = {flag for one in COMMANDS.values() for each in one.params for flag in each.opts}
    assert set(" ".join(GROUPS.values()).split()) <= flags
