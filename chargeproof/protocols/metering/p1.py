"""DSMR P1 telegrams (object O), read into object P with dsmr-parser."""

import logging
import re
from datetime import datetime
from decimal import Decimal
from typing import Any

from dsmr_parser.exceptions import ParseError  # type: ignore[import-untyped]
from dsmr_parser.parsers import CosemParser, TelegramParser, ValueParser  # type: ignore[import-untyped]

from chargeproof.model.text import show
from chargeproof.protocols.metering.contents import Contents
from chargeproof.protocols.metering.objects import WATT_HOURS, WATTS, Reading
from chargeproof.protocols.metering.rules import CRC, READING, TELEGRAM, Source, judge_reading

MAX_TELEGRAM = 16_384
HEADER = re.compile(r"^/[A-Za-z]{3}", re.MULTILINE)

_TIME = "1.0.0"
_CODES = [_TIME, "1.7.0", "2.7.0", *(f"{flow}.8.{tariff}" for flow in (1, 2) for tariff in range(5))]
# The codes of P are the same in every country, so one specification replaces a guess at the meter's make.
# Times stay text, since the library would read them in the zone of this computer.
_OBJECTS = [
    {
        "obis_reference": rf"^[01]-0:{re.escape(code)}\([^\r]*\r\n",
        "value_parser": CosemParser(ValueParser(str)),
        "value_name": code,
    }
    for code in _CODES
]
_PARSER = TelegramParser({"checksum_support": False, "objects": _OBJECTS})
# It logs a traceback for each line that it cannot read. We report those lines ourselves.
logging.getLogger("dsmr_parser").addHandler(logging.NullHandler())


def crc(telegram: str) -> str:
    """Of the text from / to !, both included."""
    return f"{TelegramParser.crc16(telegram):04X}"


def _value(parsed: Any, codes: list[str], units: dict[str, float], source: Source) -> float | None:
    values = []
    for code in codes:
        if item := getattr(parsed, code, None):
            if item.unit not in units or not re.fullmatch(r"-?\d{1,15}(\.\d+)?", item.value or ""):
                given = show(f"{item.value}*{item.unit}", 40)
                source.report(READING, f"{code} is {given}, not a number of {' or '.join(units)}.", code)
                return None
            values.append(Decimal(item.value) * Decimal(units[item.unit]))
    return float(sum(values)) if values else None


def _time(text: str) -> datetime | None:
    offset = {"W": "+0100", "S": "+0200"}.get(text[12:], "")
    try:
        return datetime.strptime(text[:12] + offset, "%y%m%d%H%M%S%z")
    except ValueError:
        return None


def read_telegram(text: str, source: Source) -> Reading | None:
    """None if it is damaged, since its values then prove nothing."""
    source.judged(CRC)
    restored = re.sub(r"\r\n|\r|\n", "\r\n", text[:MAX_TELEGRAM])
    end = re.search(r"^!(\S*)", restored, re.MULTILINE)
    if not end:
        source.report(CRC, f"The telegram has no closing ! within {MAX_TELEGRAM:,} characters.", "cut")
        return None
    body, given = restored[: end.start() + 1], end[1]
    # Only DSMR 2.2 and 3 go without a CRC. They have neither a version nor a time.
    old = not given and not re.search(r":(0\.2\.8|1\.0\.0|96\.1\.4)\(", body)
    if not old and given.upper().zfill(4) != crc(body):
        source.report(CRC, f"The CRC is {show(given, 20)}, but the text gives {crc(body)}.")
        return None
    if old:
        source.report(TELEGRAM, "DSMR 2.2 and 3 have no place for a time or a CRC.", "old")
    if not text.startswith(body):
        source.report(TELEGRAM, "The line ends are not CRLF. They were put back for the check.", "ends")
    try:
        parsed = _PARSER.parse(body, throw_ex=True)
    except (ParseError, ValueError) as error:
        source.report(READING, f"A line cannot be read: {show(error.args[1:2] or str(error), 100)}.", "line")
        return None

    def energy(flow: int) -> float | None:
        tariffs = [0] if hasattr(parsed, f"{flow}.8.0") else [1, 2, 3, 4]
        return _value(parsed, [f"{flow}.8.{tariff}" for tariff in tariffs], WATT_HOURS, source)

    stamp = getattr(parsed, _TIME, None)
    reading = Reading(
        time=_time(stamp.value or "") if stamp else None,
        import_w=_value(parsed, ["1.7.0"], WATTS, source),
        export_w=_value(parsed, ["2.7.0"], WATTS, source),
        import_wh=energy(1),
        export_wh=energy(2),
    )
    judge_reading(reading, source, no_place=["time"] if old else [])
    return reading


def read_telegrams(text: str, source: Source, contents: Contents) -> None:
    text = re.sub(r"\r(?!\n)", "\n", text)
    starts = [match.start() for match in HEADER.finditer(text)]
    line = 1 + text.count("\n", 0, starts[0])
    if re.search(r"^!", text[: starts[0]], re.MULTILINE):
        source.at(1).report(TELEGRAM, "The file begins inside a telegram, which is not judged.", "begins")
    for start, end in zip(starts, [*starts[1:], len(text)], strict=True):
        contents.count("DSMR P1")
        if len(re.findall(r"^!", text[start:end], re.MULTILINE)) > 1:
            source.at(line).report(CRC, "The telegram after this one has lost its header.", "header")
        if reading := read_telegram(text[start:end], source.at(line)):
            contents.readings.append(reading)
        line += text.count("\n", start, end)
