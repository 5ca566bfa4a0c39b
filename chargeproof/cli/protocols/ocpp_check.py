"""`check ocpp`."""

from pathlib import Path
from typing import Annotated

import typer

from chargeproof.cli.common import DEFAULT_OUT, AsJson, Out, Paths, check, run_check


@check.command("ocpp")
def check_ocpp(
    paths: Paths,
    profile: Annotated[str, typer.Option(metavar="ocpp16|tb", help="The set of requirements.")] = "ocpp16",
    key: Annotated[
        list[str] | None,
        typer.Option("--key", metavar="KEY", help="A trusted key for signed values, or its file."),
    ] = None,
    register: Annotated[Path | None, typer.Option(metavar="FILE", help="The trusted keys by meter.")] = None,
    out: Out = DEFAULT_OUT,
    as_json: AsJson = False,
) -> None:
    """Judge OCPP 1.6J logs: SteVe, Python ocpp, evcc, EVerest, MicroOcpp, HAR, CSV and more. - is stdin."""
    from chargeproof.inputs.ocpp.check import check_logs

    keys = None
    if key or register:
        from chargeproof.inputs.signed.tables import gather_keys

        keys = gather_keys(key or (), register)
    run_check(paths, out, as_json, lambda files: check_logs(files, profile, named=paths, keys=keys))
