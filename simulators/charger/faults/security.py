"""Faults in the security extension."""

import ssl
from collections.abc import Callable

from chargeproof.simulators.charger.faults.tools import (
    Bend,
    configured,
    never_sends,
    omits,
    only_says,
    stubs,
    wraps,
)
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.faults import Catalogue

CATALOGUE: Catalogue[SimulatedCharger] = Catalogue()
add = CATALOGUE.add


def secure(name: str, summary: str, trips: str, bend: Bend, profile: int = 1) -> None:
    add(name, summary, trips, bend, security_profile=profile)


def _loosened(change: Callable[[ssl.SSLContext], object]) -> Bend:
    def tls(sound: Callable[[], ssl.SSLContext]) -> ssl.SSLContext:
        context = sound()
        change(context)
        return context

    return wraps("security", "tls", tls)


def _trust_anyone(context: ssl.SSLContext) -> None:
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE


def _rename(charger: SimulatedCharger) -> None:
    charger.serial_number = "SIM-9999"


secure(
    "no-credentials",
    "Sends no Basic credentials under profile 1.",
    "security.basic-auth",
    configured(SecurityProfile="1"),
    profile=0,
)
secure(
    "other-cipher-suites",
    "Offers none of the required pairs of suites.",
    "security.tls",
    _loosened(lambda context: context.set_ciphers("ECDHE+CHACHA20")),
    profile=2,
)
secure(
    "trusts-any-server",
    "Does not check the server's certificate.",
    "security.untrusted-server",
    _loosened(_trust_anyone),
    profile=2,
)
secure(
    "foreign-certificate",
    "Has a client certificate for another serial number.",
    "security.client-certificate",
    _rename,
    profile=3,
)
secure(
    "password-not-changed",
    "Accepts a new password and keeps the old.",
    "security.password-change",
    stubs("security", "change_password", "Accepted"),
)
secure(
    "profile-not-changed",
    "Accepts any SecurityProfile and keeps its own.",
    "security.upgrade security.downgrade",
    stubs("security", "change_profile", "Accepted"),
)
secure(
    "roots-not-stored",
    "Accepts any root and keeps none.",
    "certificate.install-central certificate.install-manufacturer certificate.expired-root",
    only_says("InstallCertificate", "Accepted"),
)
secure(
    "roots-not-deleted",
    "Accepts DeleteCertificate and does nothing.",
    "certificate.delete",
    only_says("DeleteCertificate", "Accepted"),
)
secure(
    "certificate-not-used",
    "Accepts any client certificate and keeps the old.",
    "certificate.renew certificate.renew-untrusted",
    only_says("CertificateSigned", "Accepted"),
    profile=3,
)
secure(
    "log-without-request-id",
    "Leaves requestId out of its log statuses.",
    "security.log",
    omits("LogStatusNotification", "requestId"),
)
secure(
    "signature-not-checked",
    "Takes any firmware signature.",
    "signed-firmware.wrong-signature",
    stubs("security", "is_signed", True),
)
secure(
    "no-security-events",
    "Sends no security events.",
    "signed-firmware.install",
    never_sends("SecurityEventNotification"),
)
