"""The Typer application: help, the version, usage errors, and any command line that is not plain."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence

import typer

import twodsl
from twodsl.cli.options import COMMANDS, MANY, Command, Invocation, Option


def _parameter(name: str, default: object, annotation: object) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _option(option: Option) -> inspect.Parameter:
    """Return the parameter from which Typer builds an option. Its words stay texts, to be converted later."""
    is_switch = option.metavar is None
    help = f"{option.help} Can be repeated." if option.repeats else option.help
    default = typer.Option(
        False if is_switch else None, *option.flags, metavar=option.metavar, help=help, show_default=False
    )
    if is_switch:
        return _parameter(option.name, default, bool)
    return _parameter(option.name, default, (list[str] | None) if option.repeats else (str | None))


def _callback(name: str, command: Command, found: list[Invocation]) -> Callable[..., None]:
    """Return a function whose signature describes a command to Typer. Calling it adds the invocation to `found`."""

    def callback(**words: object) -> None:
        found.append(Invocation(name, {key: word for key, word in words.items() if word or word == ""}))

    parameters = [
        *(
            _parameter(key, typer.Argument(..., metavar=key.upper(), help=help), list[str] if key == MANY else str)
            for key, help in command.arguments.items()
        ),
        *map(_option, command.options),
    ]
    callback.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    callback.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return callback


def _print_version(wanted: bool) -> None:
    if wanted:
        from twodsl.engine.implications.graph import is_compiled

        print(f"twodsl {twodsl.__version__} ({'compiled' if is_compiled() else 'interpreted'} engine)")
        raise typer.Exit


def read_with_typer(argv: Sequence[str]) -> Invocation | int:
    """Return the invocation, or the exit code if Typer has already answered, as it does for --help or a mistake."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )

    @app.callback()
    def main(
        version: bool = typer.Option(
            False, "--version", callback=_print_version, is_eager=True, help="Show the version."
        ),
    ) -> None:
        """Solve constraint models that fit 2-SAT, and explain every "no"."""

    found: list[Invocation] = []
    for name, command in COMMANDS.items():
        app.command(name, help=command.help, short_help=command.help)(_callback(name, command, found))
    try:
        app(list(argv), prog_name="twodsl")
    except SystemExit as end:
        if not found:
            return end.code if isinstance(end.code, int) else 0
    return found[0]
