"""An entry point whose subcommands are modules, each with `add_arguments` and `run`."""

import argparse
from collections.abc import Mapping
from types import ModuleType


def dispatch(description: str | None, modules: Mapping[str, ModuleType]) -> None:
    parser = argparse.ArgumentParser(description=description)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in modules.items():
        summary = (module.__doc__ or "").splitlines()[0]
        module.add_arguments(commands.add_parser(name, help=summary, description=module.__doc__))
    options = parser.parse_args()
    modules[options.command].run(options)
