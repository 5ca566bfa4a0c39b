"""Writes what each simulated interface holds, in that interface's own format."""

import json
import math
from pathlib import Path

import orjson

from chargeproof.bench.follow.site import Site
from chargeproof.model.times import format_time
from chargeproof.protocols.remourban.soap import GET
from chargeproof.simulators.metering.world import CHARGER_POINT
from chargeproof.simulators.ocpp.dial import station_in

LOG, TIES, KEYS = "evidence-ocpp.jsonl", "evidence-ties.toml", "evidence-keys.csv"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _ties(site: Site) -> str:
    period = math.floor(site.began), math.ceil(site.ended)
    lines = [
        f"complete = [{', '.join(map(format_time, period))}]",
        f"meters.{CHARGER_POINT}.other_load_kw = 0",
    ]
    for code, connector in site.operator.points.items():
        names = {
            "ocpp": f"{station_in(site.charger.uplink.url)}/{connector.number}",
            "signed": site.signing.meters[connector.number].serial,
            "remourban": str(connector.number),
            "eipa": code,
            "metering": CHARGER_POINT,
        }
        lines += ["", "[[points]]", *(f"{key} = {_quoted(name)}" for key, name in names.items())]
    for name in dict.fromkeys(visit.name for visit in site.visits.all if visit.name):
        tags = dict.fromkeys(tag for visit in site.visits.all if visit.name == name for tag in visit.tags)
        lines += ["", "[[vehicles]]", f"tags = [{', '.join(map(_quoted, tags))}]"]
        lines += [f'remourban = "{name}"', f'obu = "{name}"']
    return "\n".join(lines)


def _records(site: Site) -> str:
    """As the service answers a Get, with a line for each record."""
    dialect = site.service.dialect
    found = [("datosRecarga", record.texts()) for group in site.service.stored.values() for record in group]
    return dialect.response(GET, [(dialect.code_element, "0"), *found]).replace(
        "<datosRecarga>", "\n<datosRecarga>"
    )


def write_evidence(site: Site, out: Path) -> list[Path]:
    """Returns the interfaces' files. The ties and the keys are written beside them."""
    reports = (report for name in site.centre.stored for report in site.centre.track(name))
    texts = {
        "evidence-obu.jsonl": "\n".join(orjson.dumps(report.to_json()).decode() for report in reports),
        "evidence-signed.txt": "\n".join(site.packets),
        "evidence-remourban.xml": _records(site),
        "evidence-metering.json": site.series().model_dump_json(indent=1),
        **{
            f"evidence-eipa-{n:04}.json": json.dumps(taken, indent=1)
            for n, taken in enumerate(site.snapshots, 1)
        },
    }
    for name, text in (texts | {TIES: _ties(site), KEYS: site.signing.register.strip()}).items():
        (out / name).write_text(text + "\n", encoding="utf-8", newline="\n")
    return [out / LOG, *(out / name for name in texts)]
