"""What every binding of the regulation offers, and the few messages that ours adds to table IV."""

from dataclasses import dataclass, field
from typing import Protocol

from chargeproof.protocols.metering.objects import (
    Access,
    Activation,
    ActivationRequest,
    DataRequest,
    ListedPermission,
    Market,
    MeteringPoint,
    MeterSeries,
    Name,
    Notice,
    Object,
    Permission,
    PermissionEvent,
    Proposal,
    RawData,
    Reading,
    SharedData,
    Termination,
)


@dataclass(frozen=True)
class Account:
    name: str
    secret: str = field(repr=False)


class Refused(Exception):
    """The administrator said no (object D)."""

    def __init__(self, reason: str, status: int = 403) -> None:
        super().__init__(reason)
        self.reason, self.status = reason, status


class BadAnswer(Exception):
    """The administrator answered, but neither with the object nor with a refusal."""


class Adapter(Protocol):
    """One administrator's API. A method gives its object, or raises Refused, BadAnswer or CouldNotTest.

    It passes every request on as it is and filters no answer, or it would hide what the cases look for.
    """

    async def market(self) -> Market: ...

    async def points(self, customer: Account) -> list[MeteringPoint]: ...

    async def read_own(self, customer: Account, request: DataRequest) -> MeterSeries: ...

    async def propose(self, party: Account, proposal: Proposal) -> str:
        """Gives the reference by which the customer accepts it."""

    async def accept(self, customer: Account, reference: str, point: str) -> Permission: ...

    async def read_shared(
        self, party: Account, permission: str | None, request: DataRequest
    ) -> SharedData: ...

    async def permissions(self, customer: Account) -> list[ListedPermission]: ...

    async def revoke(self, customer: Account, permission: str) -> None: ...

    async def terminate(self, party: Account, termination: Termination) -> None: ...

    async def notices(self, who: Account) -> list[Notice]:
        """All that a customer or a party has been told."""

    async def access_log(self, customer: Account) -> list[Access]: ...

    async def permission_log(self, customer: Account) -> list[PermissionEvent]: ...

    async def activate(self, customer: Account, request: ActivationRequest) -> Activation: ...

    async def read_raw(self, activation: Activation) -> RawData: ...

    def interpret(self, activation: Activation, raw: RawData) -> Reading | str:
        """Object P, or the text of a P1 telegram for the suite to read."""


class Login(Object):
    name: Name
    secret: Name


class Token(Object):
    token: Name


class Pending(Object):
    reference: Name
    proposal: Proposal


class Acceptance(Object):
    reference: Name
    point: Name


class PermissionId(Object):
    permission: Name


class SharedRequest(Object):
    permission: Name | None = None
    request: DataRequest
