"""The tags that cases present, and what the bench file promises about each."""

from dataclasses import dataclass

from chargeproof.bench.central_system.settings import CentralSettings
from chargeproof.bench.expect import require
from chargeproof.bench.ocpp.seen import Seen
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import show

_STATUSES = {
    "id_tag": "Accepted",
    "unknown_id_tag": "Invalid",
    "expired_id_tag": "Expired",
    "blocked_id_tag": "Blocked",
    "sibling_id_tag": "Accepted",
}
EXAMPLES = {key: f"VSCHARGEPR00F000{number}" for number, key in enumerate(_STATUSES, 1)}


@dataclass(frozen=True)
class Tag:
    value: str
    key: str
    promised: bool
    """The bench file names it. Any other tag is a guess, and no status is wrong for it."""

    def require_status(self, answer: Seen) -> Seen:
        given, wanted = answer["idTagInfo"]["status"], _STATUSES[self.key]
        if given != wanted and not self.promised:
            raise CouldNotTest(
                f"It needs a tag that is {wanted}, and {self.value} is {show(given, 40)}. "
                f"Set {self.key} in the bench file."
            )
        require(given == wanted, f"{answer.name}: {self.value} is {wanted}", show(given), answer.line)
        return answer


class Tags:
    def __init__(self, settings: CentralSettings) -> None:
        self.valid, self.unknown, self.expired, self.blocked, self.sibling = (
            Tag(getattr(settings, key) or example, key, settings.simulate or bool(getattr(settings, key)))
            for key, example in EXAMPLES.items()
        )
