"""The command line, and the only part of the package that knows Hydra.

A command is a module here with a docstring and `run(config)`, and a file of the same name in `conf/`. If it
has `check(config)`, a sweep calls that for every job before it runs any.
"""

import argparse
import sys
from collections.abc import Sequence
from typing import NoReturn

from sddtorch.checks import InputError, one_of
from sddtorch.cli import usage
from sddtorch.cli.console import exit_code

__all__ = ["main"]

_INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def main(argv: Sequence[str] | None = None, command: str | None = None) -> int:
    """Run `sddtorch COMMAND [SETTING=VALUE ...]`, and return the exit code."""
    arguments = [*([command] if command else []), *(sys.argv[1:] if argv is None else argv)]
    return exit_code(lambda: _dispatch(*arguments))


def _dispatch(command: str = "--help", *arguments: str) -> None:
    if command in ("-h", "--help", "help"):
        print(usage.of_command(_known(arguments[0])) if arguments else usage.of_program())
    elif command == "--version":
        print(usage.version())
    elif {"-h", "--help"} & set(arguments):
        print(usage.of_command(_known(command)))
    else:
        from sddtorch.cli.launch import launch

        launch(_known(command), **vars(_options(command, arguments)))


def _known(command: str) -> str:
    return one_of("The command", command, usage.COMMANDS)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _options(command: str, arguments: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(f"sddtorch {command}", add_help=False, allow_abbrev=False)
    parser.add_argument("settings", nargs="*")
    parser.add_argument("-r", "--run", action="store_false", dest="multirun", default=False)
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-c", "--cfg", choices=["job", "hydra", "all"])
    parser.add_argument("-p", "--package")
    parser.add_argument("--resolve", action="store_true")
    parser.add_argument("-i", "--info", nargs="?", const="all", choices=_INFO)
    parser.add_argument("-cd", "--config-dir")
    parser.add_argument("-cp", "--config-path")
    parser.add_argument("-cn", "--config-name")
    options, unknown = parser.parse_known_intermixed_args(arguments)
    if unknown:
        parser.error(f"{unknown[0]} is not an option. Write a setting as NAME=VALUE, with no dashes")
    if (options.resolve or options.package) and not options.cfg:
        parser.error("--resolve and --package go with --cfg")
    return options
