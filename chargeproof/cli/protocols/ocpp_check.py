"""`check ocpp`."""

from typing import Annotated

import typer

from chargeproof.cli.common import DEFAULT_OUT, AsJson, Out, Paths, check, run_check


@check.command("ocpp")
def check_ocpp(
    paths: Paths,
    profile: Annotated[str, typer.Option(metavar="ocpp16|tb", help="The set of requirements.")] = "ocpp16",
    out: Out = DEFAULT_OUT,
    as_json: AsJson = False,
) -> None:
    """Judge OCPP 1.6J logs: SteVe, Python ocpp, evcc, EVerest, MicroOcpp, HAR, CSV and more. - is stdin."""
    from chargeproof.inputs.ocpp.check import check_logs

    run_check(paths, out, as_json, lambda files: check_logs(files, profile, named=paths))
