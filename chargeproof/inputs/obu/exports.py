"""Reads a unit's recorded reports: JSON Lines as on the wire, CSV or xlsx."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic import ValidationError

from chargeproof.inputs.tables import Row, Sheet
from chargeproof.model.errors import BadInput
from chargeproof.protocols.obu.wire import Report, explain
from chargeproof.protocols.remourban.records import instants, local

_HEADINGS = {
    "vehicle": "Vehicle id, Identificador del vehículo, Vehículo",
    "date": "Fecha",
    "time": "Timestamp, Date time, Fecha / hora, Hora",
    "position": "Posición GPS, Posición",
    "latitude": "Lat, Latitud",
    "longitude": "Lon, Lng, Long, Longitud",
    "speed_kmh": "Speed, Velocidad",
    "heading": "Rumbo",
    "odometer_km": "Odometer, Kilómetros recorridos, Kilómetros, Odómetro",
    "satellites": "Satélites, Satélites visibles, Número de satélites visibles",
    "motor_on": "Motor",
    "gps_ok": "GPS, Estado de la señal GPS",
    "link_ok": "Comunicaciones, Estado de las comunicaciones",
    "alarms": "Alarmas",
    "peripheral_messages": "Mensajes de periféricos",
    "external_signals": "Señales externas, Estado de las señales externas",
    "acceleration": "Acelerómetro",
    "range_km": "Range, Autonomía",
    "power_kw": "Power, Potencia instantánea",
    "battery_kwh": "Nivel de batería",
    "daily_km": "Distancia recorrida",
    "balance_kwh": "Balance de energía total",
    "plugged_at": "Hora de conexión",
    "unplugged_at": "Hora de desconexión",
    "recharged_kwh": "Energía recargada",
    "auxiliary_kwh": "Energía consumida en auxiliares",
    "air_conditioning_kwh": "Energía consumida por AA",
    "soc": "State of charge",
}
COLUMNS = {key: others.split(", ") for key, others in _HEADINGS.items()}
_WORDS = dict.fromkeys(("sí", "si", "encendido", "ok", "verdadero"), "1") | dict.fromkeys(
    ("apagado", "falso"), "0"
)
_FACTORS = {"m/s": 3.6, "mph": 1.609344, "m": 0.001, "w": 0.001, "wh": 0.001}


def require_place(sheet: Sheet) -> None:
    if not ("position" in sheet.headings or {"latitude", "longitude"} <= sheet.headings.keys()):
        raise BadInput(f"{sheet.name} has no columns for latitude and longitude.")


def _time(sheet: Sheet, row: Row, after: datetime | None) -> datetime:
    written = sheet.moment(row, *(key for key in ("date", "time") if row[key]))
    if not isinstance(written, datetime) or not 1970 < written.year < 3000:
        raise BadInput("it needs a date and a time of day")
    if not (meanings := instants(written)):
        raise BadInput(f"{written} does not exist in Madrid, where the clocks skip that hour")
    # In autumn's repeated hour, a time that seems to go back is in its second pass.
    return datetime.fromtimestamp(meanings[bool(after and meanings[0] < after.timestamp()) * -1], UTC)


def _value(sheet: Sheet, row: Row, key: str, at: datetime) -> Any:
    text = row[key]
    if key.endswith("_at"):
        if text.count(":") in (1, 2) and len(text) <= 8:
            # Annex I gives only h:m, which is the latest such time.
            clock, soon = ":".join(part.zfill(2) for part in text.split(":")), local(at.timestamp() + 60)
            day = soon.date() - timedelta(days=clock > f"{soon:%H:%M:%S}")
            text = f"{day} {clock}"
        return _time(sheet, Row(row.line, {"time": text}), None)
    if key.endswith(("_on", "_ok")):
        return _WORDS.get(text.lower(), text)
    if key in ("alarms", "peripheral_messages"):
        return text.split("|")
    if key in ("external_signals", "acceleration", "soc", "position", "date", "time", "vehicle"):
        return None
    return float(sheet.number(row, key) or 0) * _FACTORS.get(sheet.unit(key), 1)


def reports_in(sheet: Sheet, vehicle: str) -> Iterator[tuple[Row, Report | str]]:
    """Each row with its report, or with why it has none. `vehicle` serves where no column names one."""
    require_place(sheet)
    latest: dict[str, datetime] = {}
    for row in sheet.rows:
        name, key = row["vehicle"] if "vehicle" in sheet.headings else vehicle[:64], "time"
        try:
            at = latest[name] = _time(sheet, row, latest.get(name))
            values: dict[str, Any] = {}
            for key in filter(row.__getitem__, row.cells):
                values[key] = _value(sheet, row, key, at)
            if text := row["position"]:
                halves = text.replace(",", ".").split("/") if "/" in text else text.split(",")
                values |= zip(("latitude", "longitude"), map(str.strip, halves), strict=False)
            yield row, Report.model_validate(values | {"vehicle": name, "time": at})
        except ValidationError as error:
            yield row, explain(error)
        except BadInput as error:
            yield row, f"{key}: {error}"
