"""Mismatches to plant. Each changes what one interface says, and leaves the charge as it was."""

import dataclasses
from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal
from typing import Any

from chargeproof.bench.follow.site import Site
from chargeproof.model.times import format_time, parse_time
from chargeproof.protocols.metering.objects import Interval, MeterSeries
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.remourban.records import Charge
from chargeproof.simulators.charger.outbox import Letter
from chargeproof.simulators.faults import Catalogue, fix, replace

CATALOGUE: Catalogue[Site] = Catalogue()
STRANGER, LATE, HOUR = "999", 600, timedelta(hours=1)
Original = Callable[..., Any]


def _plant(name: str, summary: str, apply: Callable[[Site], object]) -> None:
    aspect = name.rpartition("-")[2]
    CATALOGUE.add(name, summary, f"follow.{'no-evidence' if aspect == 'forged' else aspect}", apply)


def _in_ocpp(change: Callable[[str, Payload], Payload]) -> Callable[[Site], None]:
    def post(post: Original, letter: Letter) -> Any:
        posted = post(letter)
        letter.payload |= change(letter.action, letter.payload)
        return posted

    return lambda site: replace(site.charger.outbox, "post", post)


def _in_meter(change: Original) -> Callable[[Site], None]:
    def apply(site: Site) -> None:
        for meter in site.signing.meters.values():
            replace(meter, "sign", change)

    return apply


def _in_records(change: Callable[[Charge], dict[str, Any]]) -> Callable[[Site], None]:
    return lambda site: replace(
        site.sender, "submit", lambda submit, charge: submit(dataclasses.replace(charge, **change(charge)))
    )


def _in_series(change: Callable[[Interval], dict[str, Any]]) -> Callable[[Site], None]:
    def series(read: Callable[[], MeterSeries]) -> MeterSeries:
        sound = read()
        changed = [one.model_copy(update=change(one)) for one in sound.intervals]
        return sound.model_copy(
            update={"intervals": changed, "start": changed[0].start, "end": changed[-1].end}
        )

    return lambda site: replace(site, "series", series)


def _lose_first_packets(site: Site) -> None:
    lost: list[str] = []

    def encode(encode: Original, record: str, key: str) -> Any:
        value = encode(record, key)
        if not lost and '"TX":"E"' in record:
            lost.append(
                next(meter.serial for meter in site.signing.meters.values() if meter.serial in record)
            )
            site.packets[:] = [kept for kept in site.packets if lost[0] not in kept]
        return value

    replace(site.signing, "encode", encode)


def _free_too_soon(site: Site) -> None:
    def follow(follow: Original, point: str) -> None:
        charge = site.operator.points[point].charge
        if charge and site.charger.time() - charge.began > 30:
            site.operator.set("status", point, availability=1, status=1)
        else:
            follow(point)

    replace(site.operator, "follow", follow)


_plant(
    "obu-who",
    "The first vehicle's unit reports as another vehicle.",
    lambda site: replace(
        site, "unit", lambda unit, name, car: unit(STRANGER if name == "101" else name, car)
    ),
)
_plant(
    "obu-when",
    "The units' clocks are 10 minutes ahead.",
    lambda site: replace(
        site, "live", lambda live, unit, visit, kw, time: live(unit, visit, kw, time + LATE)
    ),
)
_plant(
    "obu-energy",
    "The units count half of the energy.",
    lambda site: replace(site, "live", lambda live, unit, visit, kw, time: live(unit, visit, kw / 2, time)),
)
_plant(
    "obu-missing",
    "The first vehicle does not notice its first charge.",
    lambda site: replace(
        site,
        "live",
        lambda live, unit, visit, kw, time: live(unit, visit, kw * (visit is not site.visits.all[0]), time),
    ),
)
_plant(
    "ocpp-who",
    "StartTransaction names another card.",
    _in_ocpp(lambda action, _: {"idTag": STRANGER} if action == "StartTransaction" else {}),
)
_plant(
    "ocpp-when",
    "StopTransaction is dated 10 minutes late.",
    _in_ocpp(
        lambda action, payload: (
            {"timestamp": format_time((parse_time(payload["timestamp"]) or 0) + LATE)}
            if action == "StopTransaction"
            else {}
        )
    ),
)
_plant(
    "ocpp-energy",
    "meterStop is 2 kWh too high.",
    _in_ocpp(lambda _, payload: {"meterStop": payload["meterStop"] + 2000} if "meterStop" in payload else {}),
)
_plant(
    "signed-who",
    "The meter signs another user.",
    _in_meter(lambda sign, mark, time, wh, _, tariff: sign(mark, time, wh, STRANGER, tariff)),
)
_plant(
    "signed-when",
    "The meter's clock is 10 minutes ahead.",
    _in_meter(lambda sign, mark, time, *rest: sign(mark, time + LATE, *rest)),
)
_plant(
    "signed-energy",
    "The meter signs a tenth more.",
    _in_meter(lambda sign, mark, time, wh, *rest: sign(mark, time, round(wh * 1.1), *rest)),
)
_plant("signed-missing", "The packets of the first charge to end are lost.", _lose_first_packets)
_plant(
    "signed-forged",
    "The tariff in each packet is changed after signing.",
    _in_meter(lambda sign, *what: sign(*what).replace('"TT":"day"', '"TT":"peak"')),
)
_plant("remourban-who", "The records name another vehicle.", _in_records(lambda _: {"vehicle": STRANGER}))
_plant(
    "remourban-when",
    "The records are dated an hour early, as with a wrong zone.",
    _in_records(
        lambda c: {
            "start": c.start - HOUR,
            "end": c.end - HOUR,
            "curve": tuple((t - HOUR, e) for t, e in c.curve),
        }
    ),
)
_plant(
    "remourban-energy",
    "The records have a tenth less.",
    _in_records(
        lambda c: {
            "energy": c.energy * Decimal("0.9"),
            "curve": tuple((t, e * Decimal("0.9")) for t, e in c.curve),
        }
    ),
)
_plant(
    "remourban-missing",
    "The first charge is never sent.",
    lambda site: replace(site.sender, "submit", lambda submit, charge: charge.id == "1" or submit(charge)),
)
_plant("eipa-when", "A point is reported free half a minute into its charge.", _free_too_soon)
_plant("eipa-missing", "No point is ever reported occupied.", lambda site: fix(site.operator, "follow"))
_plant(
    "metering-when",
    "The intervals are labelled an hour late.",
    _in_series(lambda one: {"start": one.start + HOUR, "end": one.end + HOUR}),
)
_plant(
    "metering-energy",
    "The series has a fifth less.",
    _in_series(lambda one: {"quantity": (one.quantity or 0) * 0.8}),
)
