"""`check ocpp` beside the ocpp package's unpack and validate, and how it scales. Needs Linux or macOS.

Usage: python benchmarks/ocpp_check.py [FRAMES [STATIONS]]
"""

import asyncio
import json
import os
import subprocess
import sys
import time
from itertools import count, islice
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from unittest.mock import patch

from ocpp.messages import Call, unpack, validate_payload

from chargeproof.inputs.ocpp.check import check_logs
from chargeproof.model.times import format_time

READINGS = 120
# The package keeps no state, so the start of the log gives its rate.
PACKAGE_FRAMES = 6000
ROUNDS = 7


def sampled_values(register):
    rows = [
        ("Energy.Active.Import.Register", "Wh", register, None),
        ("Power.Active.Import", "W", 10_980, None),
    ]
    rows += [("Current.Import", "A", 15.9, phase) for phase in ("L1", "L2", "L3")]
    rows += [("Voltage", "V", 230.1, f"{phase}-N") for phase in ("L1", "L2", "L3")]
    fixed = {"context": "Sample.Periodic", "format": "Raw", "location": "Outlet"}
    return [
        {"value": str(value), "measurand": name, "unit": unit, **fixed, **({"phase": phase} if phase else {})}
        for name, unit, value, phase in rows
    ]


def exchanges():
    """One a minute: a start, two hours of readings, a stop, and again."""
    for minute in count():
        (charge, step), stamp = divmod(minute, READINGS + 2), format_time(1_772_445_600 + 60 * minute)
        register, named = 183 * minute, {"transactionId": charge + 1}
        if step == 0:
            start = {"connectorId": 1, "idTag": "TAG", "meterStart": register, "timestamp": stamp}
            yield stamp, "StartTransaction", start, {**named, "idTagInfo": {"status": "Accepted"}}
        elif step <= READINGS:
            readings = [{"timestamp": stamp, "sampledValue": sampled_values(register)}]
            yield stamp, "MeterValues", {"connectorId": 1, **named, "meterValue": readings}, {}
        else:
            yield stamp, "StopTransaction", {**named, "meterStop": register, "timestamp": stamp}, {}


def write_log(path, frames, stations):
    with path.open("w") as log:
        for number, (stamp, action, call, answer) in enumerate(islice(exchanges(), frames // 2 // stations)):
            texts = [
                json.dumps(f, separators=(",", ":"))
                for f in ([2, str(number), action, call], [3, str(number), answer])
            ]
            for station in range(stations):
                heading = f"{stamp[:10]} {stamp[11:-1]} INFO (MainThread) [ocpp] CP{station}:"
                log.write(f"{heading} receive message {texts[0]}\n{heading} send {texts[1]}\n")


def unpacked(path):
    with path.open() as log:
        for line in islice(log, PACKAGE_FRAMES):
            message = unpack(line[line.index(" [", 50) :])
            if isinstance(message, Call):
                action = message.action
            message.action = action
            yield message


def with_the_package(path):
    async def validate_all():
        for message in unpacked(path):
            await validate_payload(message, "1.6")

    asyncio.run(validate_all())


def without_its_thread(path):
    """By default the package validates on another thread. This is its quickest setting."""
    with patch("ocpp.messages.ASYNC_VALIDATION", False):
        with_the_package(path)


def cpu_seconds(work, argument):
    began = time.process_time()
    work(argument)
    return time.process_time() - began


def whole_command(path):
    command = [sys.executable, "-m", "chargeproof", "check", "ocpp", path, "--out", path.parent / "results"]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def compare(path, frames):
    """In turn, so that all meet the same load on the machine."""
    rates = {"check ocpp": [], "ocpp package": [], "ocpp package, without its thread": []}
    for _ in range(ROUNDS):
        rates["check ocpp"].append(frames / cpu_seconds(check_logs, [path]))
        for name, work in zip(list(rates)[1:], (with_the_package, without_its_thread), strict=True):
            rates[name].append(min(frames, PACKAGE_FRAMES) / cpu_seconds(work, path))
    for name, theirs in rates.items():
        ratios = [ours / rate for ours, rate in zip(rates["check ocpp"], theirs, strict=True)]
        spread = f"{median(ratios):.1f} times ({min(ratios):.1f} to {max(ratios):.1f})"
        print(f"{name:<34}{median(theirs):>8,.0f} frames a CPU second; check ocpp is {spread}")


def main(frames=1_000_000, stations=20):
    with TemporaryDirectory() as folder:
        write_log(path := Path(folder, "ocpp.log"), frames // 10, stations)
        compare(path, frames // 10)
        for size in (frames // 10, frames):
            write_log(path, size, stations)
            seconds, memory = whole_command(path)
            print(
                f"{size:,} frames of {stations:,} stations, whole command: {seconds:.1f} s CPU, "
                f"{memory:.0f} MiB"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
