"""Decides whether a tag may charge: the local list, the cache and the central system (OCPP 1.6, 3.5)."""

from typing import TYPE_CHECKING

from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.simulators.charger.outbox import Letter

if TYPE_CHECKING:
    from chargeproof.simulators.charger.station import SimulatedCharger

CACHE_SIZE = 100


class Authorization:
    def __init__(self, charger: "SimulatedCharger") -> None:
        self.charger, self.configuration = charger, charger.configuration
        self.cache: dict[str, Payload] = {}
        self.listed: dict[str, Payload] = {}
        self.list_version = 0
        self.storage_works = True

    def known_locally(self, tag: str) -> Payload | None:
        info = self.listed.get(tag.lower()) if self.configuration.flag("LocalAuthListEnabled") else None
        if info is None and self.configuration.flag("AuthorizationCacheEnabled"):
            info = self.cache.get(tag.lower())
        expiry = parse_time(info.get("expiryDate")) if info else None
        return {"status": "Expired"} if expiry is not None and expiry < self.charger.time() else info

    async def authorize(self, tag: str) -> Payload | None:
        """The tag's idTagInfo, if it may charge."""
        local = self.known_locally(tag)
        if (
            local
            and self.permits(local)
            and self.configuration.flag("LocalPreAuthorize")
            and self.charger.online
        ):
            return local
        answer = await self.charger.outbox.post(Letter("Authorize", {"idTag": tag})).answered()
        info = answer["idTagInfo"] if answer else self.offline_verdict(local)
        if answer:
            self.remember(tag, answer["idTagInfo"])
        return info if info and self.permits(info) else None

    def permits(self, info: Payload) -> bool:
        return bool(info["status"] == "Accepted")

    def offline_verdict(self, local: Payload | None) -> Payload | None:
        if local:
            return local if self.configuration.flag("LocalAuthorizeOffline") else None
        return {"status": "Accepted"} if self.configuration.flag("AllowOfflineTxForUnknownId") else None

    def remember(self, tag: str, info: Payload) -> None:
        listed = self.listed.get(tag.lower())
        if listed and listed["status"] != info["status"]:
            self.charger.report_station("LocalListConflict")
        elif not listed and self.configuration.flag("AuthorizationCacheEnabled"):
            if len(self.cache) >= CACHE_SIZE:
                del self.cache[min(self.cache, key=lambda cached: self.cache[cached]["status"] == "Accepted")]
            self.cache[tag.lower()] = info

    def ClearCache(self, request: Payload) -> Payload:
        self.cache.clear()
        return {"status": "Accepted"}

    def GetLocalListVersion(self, request: Payload) -> Payload:
        if not self.configuration.flag("LocalAuthListEnabled"):
            return {"listVersion": -1}
        return {"listVersion": self.list_version if self.listed else 0}

    def SendLocalList(self, request: Payload) -> Payload:
        if "LocalAuthListEnabled" not in self.configuration.values:
            return {"status": "NotSupported"}
        full, entries = request["updateType"] == "Full", request.get("localAuthorizationList", [])
        if not full and self.is_stale(request["listVersion"]):
            return {"status": "VersionMismatch"}
        updated = ({} if full else self.listed) | {
            entry["idTag"].lower(): entry.get("idTagInfo") for entry in entries
        }
        kept = {tag: info for tag, info in updated.items() if info}
        fits = len(entries) <= self.configuration.number("SendLocalListMaxLength")
        if not (
            self.storage_works and fits and len(kept) <= self.configuration.number("LocalAuthListMaxLength")
        ):
            return {"status": "Failed"}
        self.listed, self.list_version = kept, request["listVersion"]
        return {"status": "Accepted"}

    def is_stale(self, version: int) -> bool:
        return version <= self.list_version
