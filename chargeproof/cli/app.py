"""The `chargeproof` command."""

import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from chargeproof import __version__
from chargeproof.cli import catalogue, inspection, protocols, records, suites
from chargeproof.cli.common import app, check, sim
from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.model.text import printable


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"chargeproof {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None: ...


app.command()(suites.demo)
app.command()(suites.init)
app.command()(suites.run)
app.command("list")(catalogue.list_everything)
app.command()(records.report)
app.command()(records.seal)
app.command()(records.verify)
app.add_typer(inspection.commands, name="inspection")
app.add_typer(check, name="check")
app.add_typer(sim, name="sim")
for _module in pkgutil.iter_modules(protocols.__path__):
    import_module(f"{protocols.__name__}.{_module.name}")


def main() -> None:
    try:
        app(prog_name="chargeproof")
    except (BadInput, CouldNotTest) as error:
        from chargeproof.model.secrets import Masker

        typer.echo(f"chargeproof: {printable(Masker()(str(error)))}", err=True)
        sys.exit(2)
    except Exception:
        # Exit 1 would read as a verdict on the implementation.
        sys.excepthook(*sys.exc_info())
        typer.echo("chargeproof: this is a fault in chargeproof itself. There is no verdict.", err=True)
        sys.exit(2)
