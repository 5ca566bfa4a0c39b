"""What a file holds, in the same terms for every encoding."""

from dataclasses import dataclass, field
from datetime import datetime

from chargeproof.protocols.metering.objects import MeterSeries, Reading
from chargeproof.protocols.metering.rules import Source


@dataclass(frozen=True)
class Transfer:
    series: MeterSeries
    source: Source
    permission: str | None = None
    customer: str | None = None


@dataclass(frozen=True)
class Statement:
    """What one document says about a permission. None is what it does not say."""

    id: str
    point: str | None = None
    customer: str | None = None
    start: datetime | None = None
    end: datetime | None = None
    direction: str | None = None
    product: str | None = None
    granted: datetime | None = None
    ended: datetime | None = None


@dataclass
class Contents:
    formats: list[str] = field(default_factory=list)
    records: int = 0
    transfers: list[Transfer] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    states: dict[str, str] = field(default_factory=dict)
    """The latest state of each permission."""

    def count(self, encoding: str, records: int = 1) -> None:
        self.records += records
        if encoding not in self.formats:
            self.formats.append(encoding)
