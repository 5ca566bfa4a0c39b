"""A billing centre, which bills only what it can verify."""

from collections.abc import Hashable
from decimal import ROUND_HALF_UP, Decimal

from aiohttp import web
from pydantic import BaseModel, ValidationError

from chargeproof.model.errors import BadInput
from chargeproof.model.text import show
from chargeproof.protocols.signed.keys import CURVES, Keys
from chargeproof.protocols.signed.packet import Packet, kwh, same_user
from chargeproof.protocols.signed.session import Period, SignedCharge
from chargeproof.protocols.signed.verify import Verification, verify

MAX_BODY_BYTES = 2**20
MAX_LINES = 100_000
CENT = Decimal("0.01")


class Setup(BaseModel):
    keys: list[dict[str, str]] = []
    prices: dict[str, Decimal] = {}


class Claim(BaseModel):
    user: str
    packets: list[str]


class Refused(Exception):
    pass


def signature_text(packet: Packet) -> str:
    return b"".join(half.to_bytes(CURVES[packet.curve].size) for half in packet.signature).hex()


class BillingCentre:
    def __init__(self, keys: Keys | None = None, prices: dict[str, Decimal] | None = None) -> None:
        self.keys, self.prices = keys or Keys(), prices or {}
        self.lines: list[dict[str, str]] = []
        self.billed: set[Hashable] = set()

    def verify(self, records: list[str]) -> Verification:
        return verify("\n".join(records), self.keys)

    def charge_in(self, found: Verification) -> SignedCharge:
        if found.status != "valid":
            raise Refused(f"{found.status}: {found.reason}")
        if len(found.sessions) != 1 or not found.charges:
            raise Refused("the packets are not one whole charge")
        return found.charges[0]

    def admit(self, charge: SignedCharge, user: str) -> None:
        if not self.trusts(charge):
            raise Refused("a key is not in the register")
        if not self.belongs(charge, user):
            raise Refused(f"the meter did not sign it for {show(user, 60)}")
        if self.identity(charge) in self.billed:
            raise Refused("it is already billed")

    def trusts(self, charge: SignedCharge) -> bool:
        return charge.trusted

    def belongs(self, charge: SignedCharge, user: str) -> bool:
        return same_user(charge.user, user)

    def identity(self, charge: SignedCharge) -> Hashable:
        return charge.meter, charge.start, charge.periods[0].start_wh

    def periods(self, charge: SignedCharge) -> list[Period]:
        return charge.periods

    def amount(self, energy: Decimal, price: Decimal) -> Decimal:
        return (energy * price).quantize(CENT, ROUND_HALF_UP)

    def line(self, charge: SignedCharge, period: Period, user: str) -> dict[str, str]:
        if period.tariff not in self.prices:
            raise Refused(f"the tariff {show(period.tariff, 60)} has no price")
        price = self.prices[period.tariff]
        return {
            "user": user,
            "station": charge.station or charge.meter,
            "meter": charge.meter,
            "start": period.start.isoformat(),
            "end": period.end.isoformat(),
            "start_kwh": kwh(period.start_wh),
            "end_kwh": kwh(period.end_wh),
            "tariff": period.tariff,
            "kwh": kwh(period.energy_wh),
            "price": str(price),
            "amount": str(self.amount(period.energy_wh.scaleb(-3), price)),
            "status": "good",
            "signatures": " ".join(map(signature_text, period.packets)),
        }

    def bill(self, claim: Claim) -> None:
        """Raises Refused."""
        if len(self.lines) >= MAX_LINES:
            raise Refused(f"the centre holds its limit of {MAX_LINES:,} lines")
        charge = self.charge_in(self.verify(claim.packets))
        self.admit(charge, claim.user)
        self.lines += [self.line(charge, period, claim.user) for period in self.periods(charge)]
        self.billed.add(self.identity(charge))

    def invoice(self, user: str) -> dict[str, object]:
        lines = [line for line in self.lines if line["user"] == user]
        return {"lines": lines, "total": str(sum(Decimal(line["amount"]) for line in lines))}

    def set_up(self, setup: Setup) -> None:
        for row in setup.keys:
            if not (row.get("meter") or row.get("signer")):
                raise BadInput("a key names neither a meter nor a signer")
            self.keys.add(row.get("key", ""), meter=row.get("meter", ""), signer=row.get("signer", ""))
        self.prices |= setup.prices

    def application(self) -> web.Application:
        async def take(request: web.Request) -> web.Response:
            try:
                if request.path == "/setup":
                    self.set_up(Setup.model_validate_json(await request.read()))
                else:
                    self.bill(Claim.model_validate_json(await request.read()))
            except ValidationError as error:
                first = error.errors()[0]
                return web.json_response(
                    {"error": f"{'.'.join(map(str, first['loc']))}: {first['msg']}"}, status=400
                )
            except (BadInput, Refused) as error:
                return web.json_response({"error": str(error)}, status=422)
            except ArithmeticError:
                return web.json_response({"error": "the amount is out of range"}, status=422)
            return web.json_response({"done": True})

        async def give(request: web.Request) -> web.Response:
            return web.json_response(self.invoice(request.query.get("user", "")))

        application = web.Application(client_max_size=MAX_BODY_BYTES)
        application.add_routes(
            [web.post("/setup", take), web.post("/charges", take), web.get("/invoice", give)]
        )
        return application
