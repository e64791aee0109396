"""The command line: thin shells over the public API, which each command imports only when it runs."""

import os
import sys
import warnings
from typing import Annotated

import typer

import lhbayes
from lhbayes.cli import advice, explorer, fits, options, predictions, tables, validation
from lhbayes.cli.output import say, show_warning
from lhbayes.notes import InputError, LhbayesWarning

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    *(fits.demo, fits.impute, fits.run, fits.diagnose, predictions.predict, predictions.atlas, tables.check),
    *(advice.stepwise, advice.refpoints, advice.export),
    *(validation.validate, validation.loo, validation.compare, explorer.serve),
):
    app.command()(options.grouped(command))
app.add_typer(tables.data, name="data")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lhbayes {lhbayes.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Bayesian imputation of fish life-history traits.

    Exit codes: 0 done, 1 some rows of a batch failed, 2 bad input, 3 not converged.
    """


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input and a failed write are a sentence and exit code 2."""
    for stream in (sys.stdout, sys.stderr):
        # A console may lack a character that a name or unit needs. Results that are redirected are UTF-8.
        if hasattr(stream, "reconfigure"):
            redirected = stream is sys.stdout and not stream.isatty()
            stream.reconfigure(encoding="utf-8" if redirected else None, errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", LhbayesWarning)
        warnings.showwarning = show_warning
        try:
            app(arguments, prog_name="lhbayes")
        except InputError as error:
            say("error: " + "\n".join(note.worded() for note in error.notes))
            sys.exit(2)
        except OSError as error:
            where = f"{os.fsdecode(error.filename)}: " if error.filename else ""
            say(f"error: {where}{error.strerror or error}")
            sys.exit(2)
