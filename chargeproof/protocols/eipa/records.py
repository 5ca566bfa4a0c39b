"""The rules on one record: sections 3, 4 and 9 of the model. Each kind of record has its method."""

import re
from collections.abc import Mapping
from typing import Any

from chargeproof.model.requirement import Rule
from chargeproof.protocols.eipa import rules
from chargeproof.protocols.eipa.formats import Record, current_prices, moment_of
from chargeproof.protocols.eipa.inspection import Entry, Inspection

_OPERATOR = r"(?:PL-|(?!PL)[A-Z]{2}[-*])[A-Z0-9]{3}"
OPERATOR_CODE = re.compile(_OPERATOR)
_POOL_CODE = re.compile(_OPERATOR + "-P[A-Za-z0-9]{8}")
_POINT_CODE = re.compile(_OPERATOR + "-E[A-Za-z0-9]{8}")
_PHONE = re.compile(r"\+48[0-9]{9}")
_POSTAL_CODE = re.compile("[0-9]{2}-?[0-9]{3}")
_TERYT = re.compile("[0-9]{7}")
AMOUNT = re.compile(r"[0-9]+(\.[0-9]+)?")
_TIMES = {f"{hour:02}:{minute:02}" for hour in range(24) for minute in range(60)} | {"24:00"}
_DC_PLUGS = {"CHADEMO", "IEC-62196-T2-COMBO", "IEC-62196-T1-COMBO", "CHINA-PART3", "IEC-309-2-DC"}
_FREE = 1
MAX_PHOTOS = 5

_GASES = {"CNG": ("Nm3/h", "gas_connector_interfaces"), "LNG": ("l/min", "fuel_types")}
_FUEL_TABLES = {
    "gas_connector_interfaces": "gas_connector_interface",
    "fuel_types": "fuel_type",
    "hydrogen_refill_solutions": "hydrogen_refill_solution",
}
# The fuels that an attribute of a point is for. The first letter is the type of their station.
_BELONGS_TO = {
    "charging_solutions": ("E",),
    "connectors": ("E",),
    "gas_type": ("G", "CNG", "LNG"),
    "gas_connector_interfaces": ("G", "CNG"),
    "fuel_types": ("G", "LNG"),
    "hydrogen_refill_solutions": ("H",),
}
_FUEL_UNKNOWN = "Without their stations, the fuel of some points is not known."


def in_poland(latitude: float, longitude: float) -> bool:
    return 49 <= latitude <= 54.9 and 14.1 <= longitude <= 24.2


def station_type(point: Entry | None) -> str | None:
    """E, G or H: what the station says, or else what the point's own attributes agree on."""
    if point is None:
        return None
    if point.parent and (given := point.parent.fields.get("type")) in ("E", "G", "H"):
        return str(given)
    hints = {fuels[0] for key, fuels in _BELONGS_TO.items() if point.fields.get(key)}
    return hints.pop() if len(hints) == 1 else None


class RecordRules:
    def __init__(self, found: Inspection, tables: Mapping[str, Mapping[Any, str]]) -> None:
        self.expect, self.skip, self.tables = found.expect, found.skip, tables
        self.dc_plugs = {key for key, name in tables["connector_interface"].items() if name in _DC_PLUGS}
        self.dc_modes = {key for key, name in tables["charging_mode"].items() if name.startswith("Mode4")}

    def operator(self, entry: Entry) -> None:
        get = entry.fields.get
        self.expect(rules.OPERATOR_CODE, OPERATOR_CODE.fullmatch(get("code", "")), entry, "code")
        self.expect(rules.OPERATOR_NAME, get("name", "").strip(), entry, "name")
        self.expect(rules.OPERATOR_PHONE, _PHONE.fullmatch(get("phone", "")), entry, "phone")
        for key, table in (("type", "company_type"), ("country", "country")):
            if key in entry.fields and table in self.tables:
                self.expect(rules.TABLE, get(key) in self.tables[table], entry, key)

    def pool(self, entry: Entry) -> None:
        get, expect = entry.fields.get, self.expect
        expect(rules.POOL_CODE, _POOL_CODE.fullmatch(get("code", "")), entry, "code")
        for key in ("name", "city"):
            expect(rules.POOL_REQUIRED, get(key, "").strip(), entry, key)
        expect(rules.POSTAL_CODE, _POSTAL_CODE.fullmatch(get("postal_code", "")), entry, "postal_code")
        if get("teryt"):
            expect(rules.TERYT, _TERYT.fullmatch(get("teryt", "")), entry, "teryt")
        if get("operator_phone"):
            expect(rules.POOL_PHONE, _PHONE.fullmatch(get("operator_phone", "")), entry, "operator_phone")
        expect(rules.HOURS, get("operating_hours"), entry, "operating_hours")
        for n, hours in enumerate(get("operating_hours", ())):
            known = hours.get("weekday") in self.tables["weekday"]
            expect(rules.TABLE, known, entry, "operating_hours", n, "weekday")
            for key in ("from_time", "to_time"):
                expect(rules.HOURS_FORM, hours.get(key) in _TIMES, entry, "operating_hours", n, key)
        for n, closure in enumerate(get("closing_hours", ())):
            for key in ("from_time", "to_time"):
                expect(rules.TIMESTAMP, moment_of(closure.get(key)), entry, "closing_hours", n, key)
        self._place(entry, rules.POOL_POSITION, required=True)

    def station(self, entry: Entry) -> None:
        get = entry.fields.get
        self.expect(rules.STATION_TYPE, get("type") in ("E", "G", "H"), entry, "type")
        if get("type") == "E":
            self.expect(rules.AUTHENTICATION, get("authentication_methods"), entry, "authentication_methods")
        payment = get("payment_methods", ())
        self.expect(rules.PAYMENT, payment, entry, "payment_methods")
        mixed = _FREE in payment and max(payment) > _FREE
        self.expect(rules.FREE_AND_PAID, not mixed, entry, "payment_methods", why=": both free and paid")
        self._ids("station_authentication_method", entry.fields, entry, "authentication_methods")
        self._ids("station_payment_method", entry.fields, entry, "payment_methods")
        self._place(entry, rules.STATION_POSITION, required=False)

    def _place(self, entry: Entry, position: Rule, required: bool) -> None:
        """What pools and stations share."""
        get, usable = entry.fields.get, True
        for key, limit in (("latitude", 90), ("longitude", 180)):
            valid = key in entry.fields and abs(entry.fields[key]) <= limit
            usable &= valid
            if required or key in entry.fields:
                self.expect(position, valid, entry, key)
        if usable:
            north, east = entry.fields["latitude"], entry.fields["longitude"]
            inside = in_poland(north, east)
            why = "" if inside else f", longitude {east}{': swapped?' if in_poland(east, north) else ''}"
            self.expect(rules.IN_POLAND, inside, entry, "latitude", why=why)
        self.expect(rules.PHOTO_COUNT, len(get("images", ())) <= MAX_PHOTOS, entry, "images")
        for n, image in enumerate(get("images", ())):
            if "ts" in image:
                self.expect(rules.TIMESTAMP, moment_of(image["ts"]), entry, "images", n, "ts")
        self.expect(rules.TIMESTAMP, moment_of(get("ts")), entry, "ts")

    def _ids(self, table: str, holder: Record, entry: Entry, *path: Any) -> None:
        for n, value in enumerate(holder.get(path[-1], ())):
            self.expect(rules.TABLE, value in self.tables[table], entry, *path, n)

    def point(self, entry: Entry) -> None:
        get, expect, fuel = entry.fields.get, self.expect, station_type(entry)
        expect(rules.POINT_CODE, _POINT_CODE.fullmatch(get("code", "")), entry, "code")
        expect(rules.TIMESTAMP, moment_of(get("ts")), entry, "ts")
        self._modes_and_connectors(entry)
        for key, table in _FUEL_TABLES.items():
            if get(key):
                self._ids(table, entry.fields, entry, key)
        if fuel == "E":
            expect(rules.MODE, get("charging_solutions"), entry, "charging_solutions")
            expect(rules.CONNECTORS, get("connectors"), entry, "connectors")
        elif fuel == "H":
            expect(rules.HYDROGEN, get("hydrogen_refill_solutions"), entry, "hydrogen_refill_solutions")
        elif fuel == "G":
            expect(rules.GAS, get("gas_type") in _GASES, entry, "gas_type")
            expect(rules.GAS, get("max_output", 0) > 0, entry, "max_output")
            if get("gas_type") in _GASES:
                fuel = str(get("gas_type"))
                unit, key = _GASES[fuel]
                expect(rules.GAS, get("max_output_unit", unit) == unit, entry, "max_output_unit")
                expect(rules.GAS, get(key), entry, key)
        else:
            self.skip(_FUEL_UNKNOWN, rules.MODE, rules.CONNECTORS, rules.GAS, rules.HYDROGEN)
            return
        for key, fuels in _BELONGS_TO.items():
            if get(key):
                expect(rules.OTHER_FUEL, fuel in fuels, entry, key, why=f" on a point of type {fuel}")

    def _modes_and_connectors(self, entry: Entry) -> None:
        expect, solutions = self.expect, entry.fields.get("charging_solutions", ())
        for n, solution in enumerate(solutions):
            known = solution.get("mode") in self.tables["charging_mode"]
            expect(rules.TABLE, known, entry, "charging_solutions", n, "mode")
            expect(rules.POWER, solution.get("power", 0) > 0, entry, "charging_solutions", n, "power")
        has_dc = False
        for n, connector in enumerate(entry.fields.get("connectors", ())):
            cable = connector.get("cable_attached")
            expect(rules.CONNECTOR, connector.get("interfaces"), entry, "connectors", n, "interfaces")
            expect(rules.CONNECTOR, cable is not None, entry, "connectors", n, "cable_attached")
            expect(rules.POWER, connector.get("power", 0) > 0, entry, "connectors", n, "power")
            expect(rules.TIMESTAMP, moment_of(connector.get("ts")), entry, "connectors", n, "ts")
            self._ids("connector_interface", connector, entry, "connectors", n, "interfaces")
            if not self.dc_plugs.isdisjoint(connector.get("interfaces", ())):
                has_dc = True
                expect(rules.DC_CABLE, cable is not False, entry, "connectors", n, "cable_attached")
        if has_dc and solutions:
            listed = any(solution.get("mode") in self.dc_modes for solution in solutions)
            expect(rules.DC_MODE, listed, entry, "charging_solutions")

    def dynamic(self, entry: Entry) -> None:
        expect, fuel, status = self.expect, station_type(entry.parent), entry.fields.get("status")
        if "code" in entry.fields and entry.parent is None:
            expect(rules.POINT_CODE, _POINT_CODE.fullmatch(entry.fields["code"]), entry, "code")
        if status:
            # The register publishes a status for electric points only.
            fuel = fuel or "E"
            for key in ("availability", "status"):
                expect(rules.STATUS, status.get(key) in (0, 1), entry, "status", key)
            expect(rules.TIMESTAMP, moment_of(status.get("ts")), entry, "status", "ts")
            expect(rules.OUT_OF_SERVICE, status.get("availability") != 0, entry, "status", "availability")
        elif fuel == "E":
            expect(rules.STATUS, False, entry, "status")
        elif fuel is None:
            self.skip(_FUEL_UNKNOWN, rules.STATUS)
        expect(
            rules.ELECTRIC_PRICE if fuel == "E" else rules.OTHER_PRICE, self._prices(entry), entry, "prices"
        )

    def _prices(self, entry: Entry) -> bool:
        """Whether a driver can learn a price."""
        prices, priced = entry.fields.get("prices", []), False
        for n, price in enumerate(prices):
            self.expect(rules.TIMESTAMP, moment_of(price.get("ts")), entry, "prices", n, "ts")
        for unit, n in current_prices(prices).items():
            amount = prices[n].get("price")
            if amount:
                self.expect(rules.PRICE_FORM, AMOUNT.fullmatch(amount), entry, "prices", n, "price")
            if unit:
                self.expect(rules.PRICE_FORM, unit in ("kWh", "min", "m3", "kg"), entry, "prices", n, "unit")
            priced |= bool((amount and unit) or prices[n].get("literal", "").strip())
        return priced
