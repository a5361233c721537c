"""The commands, put together."""

from typing import Annotated

import typer

import robust_bf
from robust_bf.cli import compare, evaluate, fit, plugins, solve, study
from robust_bf.cli.options import with_option_groups

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(robust_bf.__version__)
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Beams whose rates are guaranteed for every channel error within a bound."""


for _command in (
    solve.solve,
    solve.minimize_power,
    evaluate.evaluate,
    compare.compare,
    fit.fit,
    study.study,
    plugins.plugins,
):
    app.command()(with_option_groups(_command))
