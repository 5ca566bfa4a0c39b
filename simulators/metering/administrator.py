"""The administrator in all its roles, without I/O. Each check is a method, so that a fault can take it
out.
"""

import secrets
from collections import defaultdict, deque
from collections.abc import Callable
from datetime import datetime
from itertools import pairwise
from uuid import uuid4

from chargeproof.protocols.metering import objects as o
from chargeproof.simulators.clock import now
from chargeproof.simulators.metering import feed
from chargeproof.simulators.metering.api import (
    Acceptance,
    Account,
    Login,
    Pending,
    PermissionId,
    Refused,
    SharedRequest,
    Token,
)
from chargeproof.simulators.metering.meters import Meter, measure

MAX_INTERVALS = 10_000
MAX_PERMISSIONS = 10_000
MAX_LOG_ENTRIES = 20_000


class Administrator:
    def __init__(self, resolution: int = 900, clock: Callable[[], float] = now) -> None:
        self.resolution, self.clock = resolution, clock
        self.accounts: dict[str, Account] = {}
        self.parties: set[str] = set()
        self.meters: dict[str, Meter] = {}
        self.tenants: dict[str, list[tuple[str | None, datetime]]] = {}
        """For each point, who has had it and since when."""
        self.pending: dict[str, o.Proposal] = {}
        self.listed: dict[str, o.ListedPermission] = {}
        self.flows: dict[str, o.Activation] = {}
        self.inboxes: dict[str, list[o.Notice]] = defaultdict(list)
        self.accesses: dict[str, deque[o.Access]] = defaultdict(lambda: deque(maxlen=MAX_LOG_ENTRIES))
        self.events: dict[str, list[o.PermissionEvent]] = defaultdict(list)
        self._tokens: dict[str, str] = {}

    def time(self) -> datetime:
        return o.at(self.clock())

    # Identity service provider

    def enrol(self, account: Account, is_party: bool = False) -> None:
        self.accounts[account.name] = account
        if is_party:
            self.parties.add(account.name)

    def check_secret(self, login: Login) -> None:
        account = self.accounts.get(login.name)
        if not (account and secrets.compare_digest(account.secret.encode(), login.secret.encode())):
            raise Refused("The name or the secret is wrong.", 401)

    def log_in(self, _: str, login: Login) -> Token:
        self.check_secret(login)
        return Token(token=self._tokens.setdefault(login.name, secrets.token_urlsafe()))

    def identify(self, token: str) -> str:
        for name, known in self._tokens.items():
            if secrets.compare_digest(known.encode(), token.encode(errors="replace")):
                return name
        raise Refused("The bearer token is missing or unknown. Get one from /token.", 401)

    # Competent authority

    def market(self, _: str) -> o.Market:
        return {
            row: [{name: f"Simulated {name.replace('_', ' ')}" for name in names}]
            for row, names in o.TABLE_I.items()
        }

    # Metering point administrator

    def connect(self, point: str, meter: Meter, customer: str) -> None:
        self.meters[point], self.tenants[point] = meter, [(customer, o.at(0))]

    def move(self, point: str, customer: str | None) -> None:
        if self.tenants[point][-1][0] != customer:
            self.tenants[point].append((customer, self.time()))
            self.flows.pop(point, None)
            self.invalidate(point)

    def points(self, who: str) -> list[o.MeteringPoint]:
        return [
            o.MeteringPoint(point=point) for point, tenants in self.tenants.items() if tenants[-1][0] == who
        ]

    def check_tenant(self, who: str, point: str, start: datetime) -> None:
        tenants = self.tenants.get(point)
        if not tenants or tenants[-1][0] != who:
            raise Refused("That metering point is not yours.")
        for (tenant, _), (_, until) in pairwise(tenants):
            if tenant not in (who, None) and start < until:
                raise Refused(f"That metering point was another customer's until {o.spelt(until)}.")

    # Data access provider and metered data administrator

    def validate(self, wanted: o.Specification) -> None:
        if not o.at(0) <= wanted.start < wanted.end or wanted.start.year > 3000:
            raise Refused("The period must start before it ends, between the years 1970 and 3000.", 422)
        if wanted.product not in (o.ACTIVE_ENERGY, o.REACTIVE_ENERGY):
            raise Refused(f"The product must be {o.ACTIVE_ENERGY} or {o.REACTIVE_ENERGY}.", 422)

    def series(self, request: o.DataRequest) -> o.MeterSeries:
        wanted = request.specification
        if (min(wanted.end, self.time()) - wanted.start).total_seconds() > MAX_INTERVALS * self.resolution:
            raise Refused(f"Ask for at most {MAX_INTERVALS:,} intervals at a time.", 422)
        if request.point not in self.meters:
            raise Refused("There is no such metering point.", 404)
        return measure(self.meters[request.point], request.point, wanted, self.resolution, self.clock())

    def log_access(self, customer: str, who: str, request: o.DataRequest, permission: str | None) -> None:
        self.accesses[customer].append(
            o.Access(time=self.time(), accessor=who, request=request, permission=permission)
        )

    def read_own(self, who: str, request: o.DataRequest) -> o.MeterSeries:
        self.validate(request.specification)
        self.check_tenant(who, request.point, request.specification.start)
        series = self.series(request)
        self.log_access(who, who, request, None)
        return series

    def find(self, permission: str | None) -> o.ListedPermission:
        self.expire()
        if permission not in self.listed:
            raise Refused("There is no such permission.")
        return self.listed[permission]

    def check_holder(self, who: str, holder: str) -> None:
        if who != holder:
            raise Refused("There is no such permission.")

    def check_active(self, listed: o.ListedPermission) -> None:
        if listed.ended:
            raise Refused(f"The permission ended at {o.spelt(listed.ended)}: {listed.end_reason}.", 410)

    def check_scope(self, allowed: o.DataRequest, request: o.DataRequest) -> o.DataRequest:
        given, wanted = allowed.specification, request.specification
        for name, inside in (
            ("metering point", request.point == allowed.point),
            ("period", given.start <= wanted.start and wanted.end <= given.end),
            ("direction", given.direction in ("both", wanted.direction)),
            ("product", given.product == wanted.product),
        ):
            if not inside:
                self.refuse_scope(name)
        return request

    def refuse_scope(self, name: str) -> None:
        raise Refused(f"The permission does not cover that {name}.")

    def read_shared(self, who: str, asked: SharedRequest) -> o.SharedData:
        self.validate(asked.request.specification)
        listed = self.find(asked.permission)
        terms = listed.permission.terms
        self.check_holder(who, terms.party)
        self.check_active(listed)
        request = self.check_scope(terms.request, asked.request)
        series = self.series(request)
        self.log_access(terms.customer, who, request, listed.permission.id)
        return o.SharedData(customer=terms.customer, data=series, permission=listed.permission.id)

    def access_log(self, who: str) -> list[o.Access]:
        return list(self.accesses[who])

    # Permission administrator

    def propose(self, who: str, proposal: o.Proposal) -> Pending:
        if who not in self.parties or who != proposal.party:
            raise Refused("Only an eligible party can ask for a permission, and only for itself.")
        self.validate(proposal.specification)
        if proposal.expires <= self.time():
            raise Refused("The permission would have expired already.", 422)
        if len(self.pending) + len(self.listed) >= MAX_PERMISSIONS:
            raise Refused(f"This facility holds at most {MAX_PERMISSIONS:,} permissions. Restart it.", 429)
        self.pending[reference := str(uuid4())] = proposal
        return Pending(reference=reference, proposal=proposal)

    def proposals(self, who: str) -> list[Pending]:
        theirs = {one.point for one in self.points(who)}
        return [
            Pending(reference=reference, proposal=proposal)
            for reference, proposal in self.pending.items()
            if theirs and proposal.point in (None, *theirs)
        ]

    def new_id(self) -> str:
        return str(uuid4())

    def accept(self, who: str, acceptance: Acceptance) -> o.Permission:
        proposal = self.pending.get(acceptance.reference)
        if not proposal or proposal.point not in (None, acceptance.point) or proposal.expires <= self.time():
            raise Refused("There is no such open request for that metering point.", 404)
        self.check_tenant(who, acceptance.point, proposal.specification.start)
        del self.pending[acceptance.reference]
        request = o.DataRequest(point=acceptance.point, specification=proposal.specification)
        terms = o.Terms.model_validate({**dict(proposal), "customer": who, "request": request})
        permission = o.Permission(id=self.new_id(), created=self.time(), terms=terms)
        self.listed[permission.id] = o.ListedPermission(permission=permission)
        self.publish(permission, "granted", permission.created, permission)
        return permission

    def publish(self, permission: o.Permission, event: o.Event, time: datetime, notice: o.Notice) -> None:
        terms = permission.terms
        self.events[terms.customer].append(
            o.PermissionEvent(time=time, event=event, permission=permission.id, party=terms.party)
        )
        self.inboxes[terms.customer].append(notice)
        self.inboxes[terms.party].append(notice)

    def end(self, listed: o.ListedPermission, reason: o.EndReason, time: datetime) -> None:
        if listed.ended:
            return
        name = listed.permission.id
        self.listed[name] = o.ListedPermission(permission=listed.permission, end_reason=reason, ended=time)
        if reason == "terminated":
            self.publish(listed.permission, reason, time, o.Termination(permission=name, terminated=time))
        else:
            self.publish(listed.permission, reason, time, o.Revocation(permission=name, ended=time))

    def expire(self) -> None:
        time = self.time()
        for listed in list(self.listed.values()):
            if listed.permission.terms.expires <= time:
                self.end(listed, "expired", listed.permission.terms.expires)

    def invalidate(self, point: str) -> None:
        self.expire()
        for listed in list(self.listed.values()):
            if listed.permission.terms.request.point == point:
                self.end(listed, "moved", self.time())

    def revoke(self, who: str, named: PermissionId) -> None:
        listed = self.find(named.permission)
        self.check_holder(who, listed.permission.terms.customer)
        self.end(listed, "revoked", self.time())

    def terminate(self, who: str, termination: o.Termination) -> None:
        listed = self.find(termination.permission)
        self.check_holder(who, listed.permission.terms.party)
        # Access ends when the notice arrives. A date in the past would put lawful transfers after the end.
        self.end(listed, "terminated", self.time())

    def permissions(self, who: str) -> list[o.ListedPermission]:
        self.expire()
        return [
            one
            for one in self.listed.values()
            if who in (one.permission.terms.customer, one.permission.terms.party)
        ]

    def notices(self, who: str) -> list[o.Notice]:
        self.expire()
        return list(self.inboxes[who])

    def permission_log(self, who: str) -> list[o.PermissionEvent]:
        self.expire()
        return list(self.events[who])

    # Meter operator

    def activate(self, who: str, request: o.ActivationRequest) -> o.Activation:
        self.check_tenant(who, request.meter, self.time())
        activation = o.Activation(
            interface="GET /near-real-time, with the credentials as the bearer token",
            cipher=secrets.token_hex(16),
            credentials=secrets.token_urlsafe(),
            other={"format": "A DSMR P1 telegram under AES-128-GCM, in hexadecimal after its 12-byte nonce"},
        )
        return self.flows.setdefault(request.meter, activation)

    def flow_of(self, credentials: str) -> str:
        for point, activation in self.flows.items():
            if secrets.compare_digest(
                (activation.credentials or "").encode(), credentials.encode(errors="replace")
            ):
                return point
        raise Refused("Those are not the credentials of an active flow.", 401)

    def telegram(self, point: str) -> str:
        return feed.frame(feed.telegram_lines(self.meters[point], self.clock()))

    def read_raw(self, point: str) -> o.RawData:
        return o.RawData(packet=feed.encrypt(self.telegram(point), self.flows[point].cipher or ""))
