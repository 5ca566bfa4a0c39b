"""Every rule on the register's data."""

from chargeproof.model.requirement import Rule, shall, should

SCHEMA = shall("eipa.schema", "EIPA.FORMAT", "The file follows its JSON Schema.")
TIMESTAMP = shall("eipa.timestamp", "EIPA.TIMESTAMP", "A timestamp is there, in ISO 8601.")
TABLE = shall("eipa.table", "EIPA.TABLES", "An id is in its code table.")
UNIQUE = shall("eipa.unique", "EIPA.UNIQUE", "An id or a code occurs once in its file.")
PREFIX = shall("eipa.prefix", "EIPA.PREFIX", "The code of a pool or a point begins with its operator's.")

OPERATOR_CODE = shall("eipa.operator.code", "EIPA.OPERATOR", "An operator's code is like PL-S77 or LT*IBG.")
OPERATOR_NAME = shall("eipa.operator.name", "EIPA.OPERATOR", "An operator has a name.")
OPERATOR_PHONE = should("eipa.operator.phone", "EIPA.OPERATOR", "An operator's phone is +48 and nine digits.")

POOL_CODE = shall("eipa.pool.code", "EIPA.POOL", "A pool's code is like PL-S77-P12345ABC.")
POOL_REQUIRED = shall("eipa.pool.required", "EIPA.POOL", "A pool has a name and a city.")
POOL_POSITION = shall("eipa.pool.position", "EIPA.POOL", "A pool has a WGS84 latitude and longitude.")
POSTAL_CODE = shall("eipa.pool.postal-code", "EIPA.POOL", "A postal code is NN-NNN or five digits.")
TERYT = shall("eipa.pool.teryt", "EIPA.POOL", "A TERYT code has seven digits.")
HOURS = shall("eipa.pool.hours", "EIPA.POOL", "A pool has its opening hours.")
HOURS_FORM = shall("eipa.pool.time-of-day", "EIPA.POOL", "Opening hours run from HH:MM to HH:MM.")
POOL_PHONE = should("eipa.pool.phone", "EIPA.POOL", "A pool's phone is +48 and nine digits.")
POOL_NAME = should("eipa.pool.unique-name", "EIPA.POOL", "No other pool has the same name.")

STATION_TYPE = shall("eipa.station.type", "EIPA.STATION", "A station's type is E, G or H.")
STATION_POSITION = shall("eipa.station.position", "EIPA.STATION", "A station's position, if any, is WGS84.")
AUTHENTICATION = shall(
    "eipa.station.authentication", "EIPA.STATION", "A charging station lists its ways to authenticate."
)
PAYMENT = shall("eipa.station.payment", "EIPA.STATION", "A station lists its ways to pay.")

POINT_CODE = shall("eipa.point.code", "EIPA.POINT", "A point's code is like PL-S77-E12345ABC.")
OTHER_FUEL = should("eipa.point.other-fuel", "EIPA.POINT", "A point has only the attributes of its own fuel.")
MODE = shall("eipa.point.charging-mode", "EIPA.ELECTRIC", "An electric point has a charging mode.")
CONNECTORS = shall("eipa.point.connectors", "EIPA.ELECTRIC", "An electric point has a connector.")
POWER = shall("eipa.point.power", "EIPA.ELECTRIC", "A charging mode or a connector has a power above zero.")
CONNECTOR = shall(
    "eipa.point.connector-details",
    "EIPA.ELECTRIC",
    "A connector has a type, and says whether it has a cable.",
)
GAS = shall(
    "eipa.point.gas",
    "EIPA.GAS",
    "A gas point is CNG, with its output in Nm3/h and its plugs, or LNG, with l/min and its fuel standards.",
)
HYDROGEN = shall("eipa.point.hydrogen", "EIPA.HYDROGEN", "A hydrogen point has a way of refuelling.")

STATUS = shall(
    "eipa.status", "EIPA.STATUS", "An electric point has an availability and an occupancy, each 0 or 1."
)
ELECTRIC_PRICE = shall("eipa.price.electric", "EIPA.PRICE", "An electric point has a price.")
OTHER_PRICE = shall(
    "eipa.price.other", "EIPA.PRICE", "A point for gas, hydrogen or an unknown fuel has a price."
)
PRICE_FORM = shall("eipa.price.form", "EIPA.PRICE", "A price is like 1.20, per kWh, min, m3 or kg.")

JOINS = {
    "pool": shall("eipa.join.pool", "EIPA.JOIN.POOL", "A pool's operator exists."),
    "station": shall("eipa.join.station", "EIPA.JOIN.STATION", "A station's pool exists."),
    "point": shall("eipa.join.point", "EIPA.JOIN.POINT", "A point's station exists."),
    "dynamic": shall("eipa.join.dynamic", "EIPA.JOIN.DYNAMIC", "Dynamic data has a point's id and code."),
}
HAS_DYNAMIC = shall("eipa.join.has-dynamic", "EIPA.JOIN.DYNAMIC", "A point has its dynamic data.")

OUT_OF_SERVICE = should(
    "eipa.published.out-of-service", "EIPA.IN-SERVICE", "A published point is in service."
)
DEAD_POOL = should("eipa.published.pool", "EIPA.IN-SERVICE", "A published pool has a point in service.")

IN_POLAND = should("eipa.plausible.position", "EIPA.PLAUSIBLE", "A position is in Poland.")
DC_CABLE = should("eipa.plausible.dc-cable", "EIPA.PLAUSIBLE", "A DC plug has its cable.")
DC_MODE = should("eipa.plausible.dc-mode", "EIPA.PLAUSIBLE", "A point with a DC plug lists Mode 4.")
FREE_AND_PAID = should("eipa.plausible.payment", "EIPA.PLAUSIBLE", "A station is either free or paid.")

PHOTO_COUNT = shall("eipa.photo.count", "EIPA.PHOTO.COUNT", "An object has five photographs at most.")
PHOTO_FORMAT = shall("eipa.photo.format", "EIPA.PHOTO.FILE", "A photograph is a JPEG.")
PHOTO_BYTES = shall("eipa.photo.bytes", "EIPA.PHOTO.FILE", "A photograph has 1 MB at most.")
PHOTO_RATIO = should("eipa.photo.ratio", "EIPA.PHOTO.SHAPE", "A photograph is 4:3.")
PHOTO_PIXELS = should("eipa.photo.pixels", "EIPA.PHOTO.SHAPE", "A photograph is up to 2016 x 1512 pixels.")

ALL = (*(rule for rule in list(globals().values()) if isinstance(rule, Rule)), *JOINS.values())
