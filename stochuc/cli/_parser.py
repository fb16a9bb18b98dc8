"""The list of commands. Each imports the library only when it runs, so that help is quick."""

from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from stochuc._errors import InputError, warn
from stochuc.cli._console import print_lines
from stochuc.cli._groups import flattened
from stochuc.cli._options import general
from stochuc.cli.commands._backtest import backtest
from stochuc.cli.commands._check import check
from stochuc.cli.commands._compare import compare
from stochuc.cli.commands._evaluate import evaluate
from stochuc.cli.commands._export import export
from stochuc.cli.commands._init import init
from stochuc.cli.commands._scenarios import fit, scenarios
from stochuc.cli.commands._solve import solve

COMMANDS = (solve, evaluate, check, compare, backtest, fit, scenarios, init, export)


class _PlainHelp:
    def get_help_option(self, context: Any) -> Any:
        option = super().get_help_option(context)  # type: ignore[misc]
        option.metavar = ""  # Else --help is shown as if it took a value.
        return option


class _Command(_PlainHelp, TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = [argument.partition("=")[0] for argument in args]
        for parameter in self.params:
            flag = parameter.opts[0]
            if flag.startswith("--") and given.count(flag) > 1 and not parameter.multiple:
                warn(f"{flag} is given more than once. Only the last counts.")
        return super().parse_args(ctx, self._with_each_history(args))

    def _with_each_history(self, args: list[str]) -> list[str]:
        """A shell turns --history *.csv into many words. That is plain if CASE came first."""
        needed = sum(parameter.param_type_name == "argument" for parameter in self.params)
        if any(word.startswith("-") for word in args[:needed]):
            return args
        words: list[str] = []
        for word in args:
            follows = words[-2:-1] == ["--history"] and not word.startswith("-")
            words += ["--history", word] if follows else [word]
        return words


class _Group(_PlainHelp, TyperGroup): ...


def command_line() -> Any:
    app = typer.Typer(
        cls=_Group, add_completion=False, context_settings={"help_option_names": ["--help", "-h"]}
    )
    app.callback(invoke_without_command=True)(_stochuc)
    for command in COMMANDS:
        app.command(cls=_Command)(flattened(command))
    return typer.main.get_command(app)


def run(arguments: Sequence[str] | None, began: float) -> int:
    try:
        status = command_line().main(arguments, "stochuc", standalone_mode=False, obj=began)
    except typer.TyperException as error:
        path = getattr(getattr(error, "ctx", None), "command_path", "stochuc")
        message = error.format_message().rstrip(".")
        raise InputError(
            f"{message}{'' if message.endswith('?') else '.'} See '{path} --help'."
        ) from None
    if status == 130:  # How typer reports Ctrl-C.
        raise KeyboardInterrupt
    return status or 0


def _stochuc(
    context: typer.Context,
    version: Annotated[bool, general("Print the version.", "--version")] = False,
) -> None:
    """Unit commitment under wind and load uncertainty.

    Start with: stochuc solve ten-unit

    Exit status: 0 a result, 1 no feasible schedule or a failed check, 2 bad input.
    """
    if version:
        from importlib import metadata

        print_lines([f"stochuc {metadata.version('stochuc')}"])
        raise typer.Exit
    if context.invoked_subcommand is None:
        print_lines(context.get_help().splitlines())
