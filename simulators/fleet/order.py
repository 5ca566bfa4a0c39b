"""What one process of a fleet is asked to do."""

from dataclasses import dataclass, field
from urllib.parse import quote, urlsplit


@dataclass(frozen=True)
class Order:
    """It may travel to another machine, so it holds the contents of files and not their paths."""

    url: str = field(repr=False)
    chargers: int
    """In the whole fleet."""
    duration: float
    ramp_up: float = 0
    timeout: float = 30
    interval: float = 10
    flat_out: bool = False
    prefix: str = "LOAD-"
    scenario: tuple[str, str] | None = field(default=None, repr=False)
    """Its text and its name."""
    seed: int | None = None
    time_scale: float | None = None
    password: str | None = field(default=None, repr=False)
    authority: str | None = field(default=None, repr=False)
    shard: int = 0
    shards: int = 1

    @property
    def numbers(self) -> range:
        """Dealt out in turn, so that all shards ramp up together."""
        return range(self.shard + 1, self.chargers + 1, self.shards)

    def station(self, number: int) -> str:
        return f"{self.prefix}{number:06d}"

    def address(self, station: str) -> str:
        parts = urlsplit(self.url)
        return parts._replace(
            path=f"{parts.path.rstrip('/')}/{quote(station, safe='')}", fragment=""
        ).geturl()
