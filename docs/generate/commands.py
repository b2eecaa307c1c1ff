"""The page of commands, from their help texts."""

import typer.main
from docstrings import table

from cosim.cli.main import app

INTRO = """# Commands

This page is generated from the code, and `cosim COMMAND --help` prints the same. A command exits with 0 on success,
with 2 for bad input, with 1 for a failed run, and with 128 plus the number of a signal that stopped it."""


def is_argument(parameter):
    return parameter.param_type_name == "argument"


def row(parameter):
    flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
    name = (parameter.metavar or parameter.name.upper()) if is_argument(parameter) else flags
    if not is_argument(parameter) and parameter.metavar:
        name += f" {parameter.metavar}"
    default = "" if parameter.default in (None, False) else f"`{parameter.default}`"
    if parameter.secondary_opts and parameter.default:
        default = f"`{parameter.opts[0]}`"
    return [f"`{name.replace('|', ' or ')}`", "required" if parameter.required else default, parameter.help or ""]


def page():
    parts = [INTRO]
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        parts += [f"## `cosim {name}`", command.help]
        if command.params:
            parts.append(table(["Argument or option", "Default", "Meaning"], map(row, command.params)))
    return "\n\n".join(parts) + "\n"
