"""The operator's controls: one for each request that a central system can send."""

import re
from collections.abc import Awaitable, Callable
from typing import Any

from chargeproof.model.errors import BadInput
from chargeproof.protocols.ocpp16 import schemas
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.simulators.central_system.managed import ManagedCentralSystem
from chargeproof.simulators.controls import Controls


def action_name(action: str) -> str:
    """RemoteStartTransaction becomes remote-start-transaction."""
    return re.sub("(?<=.)(?=[A-Z])", "-", action).lower()


def controls(central: ManagedCentralSystem) -> Controls:
    def control(action: str) -> Callable[..., Awaitable[None]]:
        async def send(station: str, **payload: Any) -> None:
            if found := schemas.problems(action, payload):
                raise BadInput(found[0].text)
            await central.send(station, action, payload)

        return send

    return {action_name(name): control(name) for name, action in ACTIONS.items() if "cs" in action.senders}
