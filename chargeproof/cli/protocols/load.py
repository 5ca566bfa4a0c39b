"""`load`."""

from typing import Annotated, Any

import typer

from chargeproof.cli.common import DEFAULT_OUT, AsJson, Out, app, show_and_exit, split
from chargeproof.cli.protocols.scenario import Authority, Password, Seed, TimeScale


def _option(metavar: str, purpose: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=purpose)


@app.command()
def load(
    url: Annotated[str, _option("URL", "The central system. Each charger appends its id.", "--url")],
    chargers: Annotated[int, _option("N", "How many chargers connect.")],
    duration: Annotated[float, _option("SECONDS", "How long the run lasts, with its ramp-up.")],
    flat_out: Annotated[bool, typer.Option("--flat-out", help="Send MeterValues back to back.")] = False,
    scenario: Annotated[str | None, _option("FILE", "A file or library scenario for each charger.")] = None,
    interval: Annotated[float | None, _option("SECONDS", "Else: between readings, by default 10.")] = None,
    ramp_up: Annotated[float | None, _option("SECONDS", "The time over which chargers connect.")] = None,
    max_errors: Annotated[str, _option("N|N%", "More errors fail the run.")] = "0",
    max_latency: Annotated[list[str] | None, _option("[ACTION:]pN=TIME", "Such as p99=500ms.")] = None,
    min_rate: Annotated[float | None, _option("N", "Answers a second, after the ramp-up.")] = None,
    timeout: Annotated[float, _option("SECONDS", "The wait for a connection or an answer.")] = 30,
    prefix: Annotated[str, _option("TEXT", "An id is this and six digits.")] = "LOAD-",
    processes: Annotated[int | None, _option("N", "By default, one for each core.")] = None,
    cluster: Annotated[str | None, _option("tcp://HOST:PORT", "A Dask scheduler to run on.")] = None,
    seed: Seed = None,
    time_scale: TimeScale = None,
    password: Password = None,
    ca: Authority = None,
    out: Out = DEFAULT_OUT,
    as_json: AsJson = False,
) -> None:
    """Put a fleet of chargers on a central system, and judge every frame that it sends."""
    flags = locals() | {"max_latency": split(max_latency)}

    from chargeproof.bench import settings as bench_settings
    from chargeproof.bench.fleet.cluster import Cluster
    from chargeproof.bench.fleet.crew import Processes, cores
    from chargeproof.bench.fleet.figures import as_lines
    from chargeproof.bench.fleet.run import LoadRun
    from chargeproof.bench.fleet.settings import LoadSettings
    from chargeproof.bench.fleet.thresholds import Thresholds
    from chargeproof.reports.output import prepare_folder, write_reports
    from chargeproof.reports.terminal import Terminal

    given = {k: v for k, v in flags.items() if k in LoadSettings.model_fields and v is not None}
    settings, terminal = bench_settings.load(LoadSettings, given), Terminal(to_stderr=as_json)
    order, profile = settings.order()
    thresholds = Thresholds(settings.max_errors, settings.max_latency, settings.min_rate)
    crew = Cluster(cluster, timeout) if cluster else Processes(processes or cores())
    prepare_folder(out)
    run = LoadRun(order, profile, crew, terminal)
    with run.catching_signals():
        result = run.run(thresholds)
        result.settings = settings.for_record(order)
        write_reports(result, out)
    for line in as_lines(result.tables) if result.load.calls else ():
        terminal.say(line)
    show_and_exit(result, out, as_json)
