"""The data that TB NT.A028.003 asks for: RT.6 to RT.18."""

from collections.abc import Callable

from chargeproof.bench.cases import case
from chargeproof.bench.charger import actions
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.site import Site
from chargeproof.bench.expect import (
    advise,
    check,
    preparing,
    require,
)
from chargeproof.bench.ocpp.seen import Seen
from chargeproof.model.text import show
from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16 import tb
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.meter import CURRENT, ENERGY, POWER, Sample

CLOCK_SHIFT = 17 * 60


async def _status_message(
    charger: Charger,
    name: str,
    what: str,
    holds: Callable[[Payload], object],
    after: Seen | int | None = None,
) -> Seen:
    """The rules judge the message's form, and a case its content."""
    return await charger.expect(
        "DataTransfer",
        after=after,
        messageId=name,
        what=what,
        where=lambda seen: holds(tb.fields(seen.payload) or {}),
    )


def _announced(charger: Charger, name: str) -> Callable[[], object]:
    return lambda: charger.received("DataTransfer", messageId=name)


async def _readings_hold(charger: Charger, site: Site, requirement: str) -> list[tuple[Seen, Sample]]:
    wanted = [entry.partition("@") for entry in charger.options["measurands"][requirement]]
    names = list(
        dict.fromkeys([*charger.keys.items("MeterValuesSampledData"), *(name for name, _, _ in wanted)])
    )
    if names != charger.keys.items("MeterValuesSampledData"):
        status = await charger.keys.change("MeterValuesSampledData", ",".join(names))
        require(
            status in ("Accepted", "RebootRequired"),
            f"MeterValuesSampledData takes {', '.join(names)}",
            status,
        )
    interval = await charger.sample_quickly()
    await site.start_charging()
    readings = await charger.collect(3, interval, after=charger.bench.journal.lines)
    for seen, sample in readings[1:]:
        missing = [
            f"{name} at the {place}" if place else name
            for name, _, place in wanted
            if sample.total(name, place or None) is None
        ]
        require(
            not missing,
            "every measurand of TB's table in each reading",
            f"no {', '.join(missing)}",
            seen.line,
        )
    return readings


@case("tb.identity", covers=["RT.11", "RT.9"], order=-7)
async def test_boot_identifies_the_unit(charger: Charger) -> None:
    """BootNotification gives vendor, model, serial number and firmware, and the model names the hardware
    version.
    """
    known = charger.wire.last_boot
    with preparing("restart the charger"):
        boot = Seen(known) if known else await charger.reset()

    for field in ("chargePointVendor", "chargePointModel", "chargePointSerialNumber", "firmwareVersion"):
        check(str(boot.get(field, "")).strip(), f"BootNotification has {field}", f"no {field}", boot.line)
    if version := charger.settings.hardware_version:
        require(
            version in boot["chargePointModel"],
            f"a model that names {show(version)}",
            show(boot["chargePointModel"]),
            boot.line,
        )


@case("tb.vin", covers=["RT.10", "RT.14", "RT.9"])
async def test_vehicle_is_known_by_its_vin(charger: Charger, site: Site) -> None:
    """Authorize and StartTransaction both carry the vehicle's VIN. The rules check its notation."""
    await charger.keys.set(LocalPreAuthorize=False)

    await site.connect()

    asked = await charger.expect("Authorize", within=4 * charger.settings.timeout)
    if vin := charger.settings.id_tag:
        check(
            asked.has(idTag=vin),
            f"Authorize with the test vehicle's {vin}",
            show(asked["idTag"]),
            asked.line,
            ["RT.10", "RT.9"],
        )
    (await site.started()).start.require(idTag=asked["idTag"], covers=["RT.14"])


@case("tb.live-values", covers=["RT.6"])
async def test_charge_is_seen_live(charger: Charger, site: Site) -> None:
    """During a charge, MeterValues bring the DC and AC values, SoC and temperature as they are measured."""
    readings = await _readings_hold(charger, site, "RT.6")

    seen, last = readings[-1]
    age = seen.arrived - (last.ts or 0)
    require(
        age <= 60 + charger.settings.clock_tolerance,
        "a reading that is live",
        f"one {age:.0f} s old",
        seen.line,
    )
    flowing = all(
        (last.total(name, place) or 0) > 0
        for name, place in ((CURRENT, "Outlet"), ("Voltage", "Outlet"), (POWER, "Inlet"))
    )
    require(
        flowing or charger.status() != "Charging",
        "current, voltage and power above 0 while Charging",
        "a value of 0",
        seen.line,
    )


@case("tb.measurands", covers=["RT.13"])
async def test_meter_values_hold_the_table(charger: Charger, site: Site) -> None:
    """MeterValues hold every measurand of TB's table, each from its location."""
    await _readings_hold(charger, site, "RT.13")


@case("tb.measurands-configurable", covers=["RT.13"])
async def test_set_of_measurands_can_be_changed(charger: Charger, site: Site) -> None:
    """After ChangeConfiguration, the readings hold the new set and nothing else."""
    interval = await charger.sample_quickly()
    status = await charger.keys.change("MeterValuesSampledData", f"{ENERGY},Voltage")
    require(status in ("Accepted", "RebootRequired"), "the shorter list is accepted", status)
    charge = await site.start_charging()

    seen, sample = (await charger.collect(2, interval, after=charge.start))[-1]

    require(
        sample.measurands() == {ENERGY, "Voltage"},
        f"only {ENERGY} and Voltage",
        ", ".join(sorted(sample.measurands())),
        seen.line,
    )


def _falls_between(charger: Charger, seen: Seen, earliest: float) -> None:
    moment, slack = seen.time(), charger.settings.clock_tolerance
    expected = f"{seen.name}.timestamp between {format_time(earliest)} and {format_time(seen.arrived)}"
    require(earliest - slack <= moment <= seen.arrived + slack, expected, show(seen["timestamp"]), seen.line)


@case("tb.start-time", covers=["RT.7"])
async def test_start_time_is_right(charger: Charger, site: Site) -> None:
    """StartTransaction's timestamp lies between the vehicle's arrival and the message's."""
    await charger.heartbeat()
    earliest = charger.time()

    charge = await site.start_charging(flowing=False)

    _falls_between(charger, charge.start, earliest)


@case("tb.end-time", covers=["RT.8"])
async def test_end_time_and_cause_are_right(charger: Charger, site: Site) -> None:
    """StopTransaction's timestamp lies between the order to stop and the message's arrival, and it gives the
    cause.
    """
    await charger.heartbeat()
    charge = await site.start_charging()
    # Long enough for the time of the start not to pass for that of the end.
    await charger.hold(2 * charger.settings.clock_tolerance)
    earliest = charger.time()

    with preparing("stop the charge"):
        await charger.command("RemoteStopTransaction", transactionId=charge.id)

    stop = await charger.expect("StopTransaction", transactionId=charge.id)
    _falls_between(charger, stop.require(reason="Remote"), earliest)


@case("tb.clock", covers=["RT.12"])
async def test_heartbeat_sets_the_clock(charger: Charger, site: Site) -> None:
    """When the Heartbeat answer jumps 17 minutes, the charger's timestamps follow. The clock is then put
    right.
    """
    charger.spare_other_charges()
    charger.shift_clock(CLOCK_SHIFT)

    await charger.heartbeat()

    await charger.hold(charger.settings.quiet)
    stamped = await charger.trigger("MeterValues", connectorId=charger.connector)
    stamps = [sample.ts for sample in charger.samples_in(stamped) if sample.ts] if stamped else []
    if not (stamped and stamps):
        stamped = (await site.start_charging(flowing=False)).start
        stamps = [stamped.time()]
    # The latest reading may be one sample interval old.
    off, slack = stamps[-1] - stamped.arrived - CLOCK_SHIFT, charger.settings.clock_tolerance
    require(
        -slack - CLOCK_SHIFT / 2 < off <= slack,
        "a timestamp by the time that was served",
        f"one {off:+.0f} s from it",
        stamped.line,
    )


@case("tb.stop.local", covers=["RT.15"])
async def test_ordinary_stop_gives_its_reason(charger: Charger, site: Site) -> None:
    """A stop from the vehicle has a reason, even where plain OCPP lets Local go unsaid."""
    charge = await site.start_charging()

    await site.act_until_stop(actions.STOP_FROM_VEHICLE)

    stop = await charger.expect("StopTransaction", transactionId=charge.id)
    require("reason" in stop.payload, "StopTransaction has a reason", "no reason", stop.line)


@case("tb.status.vendor", covers=["RT.16"])
async def test_status_names_the_vendor(charger: Charger) -> None:
    """StatusNotification has vendorId and vendorErrorCode, also when nothing is wrong."""
    with preparing("get a status"):
        await charger.make_inoperative()
        status = await charger.expect("StatusNotification")

    require(status.get("vendorId"), "StatusNotification has vendorId", "none", status.line)
    require(
        "vendorErrorCode" in status.payload, "StatusNotification has vendorErrorCode", "none", status.line
    )


@case("tb.status.module", covers=["RT.16"])
async def test_failed_module_is_reported(charger: Charger, site: Site) -> None:
    """A failed power module gives an error whose vendorErrorCode should tell which module it is."""
    await site.raise_alarm(actions.POWER_MODULE)

    status = await charger.expect(
        "StatusNotification", where=lambda seen: not seen.has(errorCode="NoError"), what="with an error"
    )

    code = status.get("vendorErrorCode", "")
    require(code.strip(), "a vendorErrorCode for the failed module", "none", status.line)
    advise(
        any(character.isdigit() for character in code),
        "a code with the module's number",
        show(code),
        status.line,
    )


@case("tb.vehicle-status", covers=["RT.17", "RT.9"])
async def test_battery_state_is_reported(charger: Charger, site: Site) -> None:
    """VehicleStatusNotification names the vehicle when its battery reports a fault, and again when that
    clears.
    """
    charge, announced = await site.start_charging(), _announced(charger, tb.VEHICLE_STATUS)

    await site.switch(actions.BATTERY_FAULT, announced, announced)

    fault = await _status_message(
        charger, tb.VEHICLE_STATUS, "and batteryStatus 1", lambda data: tb.flag(data.get("batterystatus"))
    )
    tag = str((tb.fields(fault.payload) or {}).get("idtag"))
    require(tag.lower() == charge.tag.lower(), f"idTag = {show(charge.tag)}", show(tag), fault.line)
    await site.switch_back(actions.BATTERY_FAULT, announced)
    await _status_message(
        charger,
        tb.VEHICLE_STATUS,
        "and batteryStatus 0",
        lambda data: tb.flag(data.get("batterystatus")) is False,
    )


@case("tb.charger-status.boot", covers=["RT.18"])
async def test_charger_status_follows_the_boot(charger: Charger) -> None:
    """ChargerStatusNotification is sent after BootNotification."""
    with preparing("restart the charger"):
        boot = await charger.reset()

    await charger.expect("DataTransfer", after=boot, messageId=tb.CHARGER_STATUS)


@case("tb.charger-status.start", covers=["RT.18"])
async def test_charger_status_comes_with_a_charge(charger: Charger, site: Site) -> None:
    """ChargerStatusNotification names the vehicle and the connector at the start of a charge."""
    began = charger.bench.journal.lines

    charge = await site.start_charging(flowing=False)

    def names_the_charge(data: Payload) -> bool:
        return (
            str(data.get("idtag")).lower() == charge.tag.lower()
            and data.get("connectorid") == charger.connector
        )

    await _status_message(
        charger,
        tb.CHARGER_STATUS,
        f"for {show(charge.tag)} on connector {charger.connector}",
        names_the_charge,
        began,
    )


@case("tb.charger-status.maintenance", covers=["RT.18"])
async def test_maintenance_mode_is_reported(charger: Charger, site: Site) -> None:
    """ChargerStatusNotification is sent when maintenance mode begins, and when it ends."""
    announced = _announced(charger, tb.CHARGER_STATUS)

    await site.switch(actions.MAINTENANCE, announced, announced)
    await _status_message(
        charger, tb.CHARGER_STATUS, "and Maintenance 1", lambda data: tb.flag(data.get("maintenance"))
    )

    await site.switch_back(actions.MAINTENANCE, announced)
    await _status_message(
        charger, tb.CHARGER_STATUS, "and Maintenance 0", lambda data: not data.get("maintenance")
    )
