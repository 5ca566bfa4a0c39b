"""`check remourban`, `check remourban-certificate` and `check obu`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from chargeproof.cli.common import (
    DEFAULT_OUT,
    AsJson,
    OnlyProfile,
    Out,
    Paths,
    check,
    require_profile,
    run_check,
)


@check.command("remourban")
def check_remourban(
    paths: Paths,
    strict: Annotated[bool, typer.Option("--strict", help="Take only xsd:date in XML, as printed.")] = False,
    partial: Annotated[
        bool, typer.Option("--partial", help="Charges may begin or end in other files.")
    ] = False,
    profile: OnlyProfile = "remourban",
    out: Out = DEFAULT_OUT,
    as_json: AsJson = False,
) -> None:
    """Judge charge records: XML, SOAP envelopes, and annex II tables in CSV or xlsx."""
    from chargeproof.inputs.remourban.check import judge_files

    require_profile(profile, "remourban")
    run_check(paths, out, as_json, lambda files: judge_files(files, strict, partial, time.time())[0])


@check.command("remourban-certificate")
def check_certificate(
    contract: Annotated[
        Path, typer.Argument(metavar="CONTRACT.toml", dir_okay=False, help="The contract file.")
    ],
    out: Out = DEFAULT_OUT,
    as_json: AsJson = False,
) -> None:
    """Draw up a contractor's six-monthly certificate."""
    from chargeproof.inputs.remourban.certificate import certify

    run_check([contract], out, as_json, lambda files: certify(files[0]))


@check.command("obu")
def check_obu(
    paths: Paths, profile: OnlyProfile = "obu", out: Out = DEFAULT_OUT, as_json: AsJson = False
) -> None:
    """Judge an on-board unit's recorded data: CSV, xlsx or JSON Lines."""
    from chargeproof.inputs.obu.check import judge_exports

    require_profile(profile, "obu")
    run_check(paths, out, as_json, lambda files: judge_exports(files)[0])
