"""`watch`."""

import asyncio
import sys
from pathlib import Path
from typing import Annotated

import typer

from chargeproof.cli.common import DEFAULT_OUT, AsJson, Out, app, serve_until_stopped, show_and_exit


@app.command()
def watch(
    url: Annotated[str, typer.Option(help="The central system. Each charger's identity is appended.")],
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where chargers connect.")
    ] = "127.0.0.1:9000",
    profile: Annotated[str, typer.Option(metavar="ocpp16|tb", help="The set of requirements.")] = "ocpp16",
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve wss with this PEM chain.")
    ] = None,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its private key.")] = None,
    ca: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The authority to trust for a wss URL.")
    ] = None,
    out: Out = DEFAULT_OUT,
    as_json: AsJson = False,
) -> None:
    """Sit between chargers and their central system, and judge the traffic until Ctrl-C."""
    from chargeproof.model.errors import BadInput
    from chargeproof.model.finding import Finding, Findings
    from chargeproof.protocols.ocpp16.review import ocpp_profile
    from chargeproof.reports.output import prepare_folder, write_reports
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.network import client_tls, parse_address, server_tls
    from chargeproof.simulators.ocpp.proxy import Proxy
    from chargeproof.simulators.ocpp.proxy_recorder import Recorder

    findings, terminal, address = (
        Findings(ocpp_profile(profile)),
        Terminal(to_stderr=as_json),
        parse_address(listen),
    )
    proxy = Proxy(url, client_tls(ca) if url.lower().startswith("wss") else None)
    if key and not certificate:
        raise BadInput("--key needs --certificate.")
    if proxy.leads_to(address):
        raise BadInput("--url leads back to --listen. Give one of them another port.")
    tls = server_tls(certificate, key) if certificate else None

    def show(finding: Finding) -> None:
        # The first, the tenth, the hundredth and so on.
        if str(finding.count).rstrip("0") == "1":
            terminal.finding(finding, findings.profile)

    findings.listeners.append(show)
    recorder = Recorder(findings, out / "transcript-watch.jsonl", terminal.say)
    # How long the judging thread may keep the forwarding thread waiting.
    sys.setswitchinterval(0.0002)

    async def forward() -> None:
        async with proxy.serving(address, recorder, tls) as bound:
            # Only now, so that a second watch on a port in use leaves the first one's transcript alone.
            prepare_folder(out)
            terminal.say(f"Listening on {'wss' if tls else 'ws'}://{bound}/STATION-ID")
            await asyncio.Event().wait()

    serve_until_stopped(forward())
    result = recorder.finish()
    write_reports(result, out)
    show_and_exit(result, out, as_json)
