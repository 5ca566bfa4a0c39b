"""Faults of the security profiles and of the extension's messages."""

import ssl
import warnings
from collections.abc import Callable

from chargeproof.simulators import pki
from chargeproof.simulators.central_system.faults.tools import Central, connecting, refusing, sending
from chargeproof.simulators.central_system.server import CentralSystem
from chargeproof.simulators.faults import Apply, Catalogue, fix, replace

CATALOGUE = Catalogue[Central]()
add, define = CATALOGUE.add, CATALOGUE.define


def _tls(edit: Callable[[ssl.SSLContext], object]) -> Apply[Central]:
    def edited(make: Callable[[str], ssl.SSLContext], host: str) -> ssl.SSLContext:
        edit(context := make(host))
        return context

    return lambda central: replace(central, "tls", edited)


def _identity(**changes: object) -> Apply[Central]:
    return lambda central: replace(central, "server_identity", lambda make, *given: make(*given, **changes))


def _only_tls_1_0(context: ssl.SSLContext) -> None:
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        context.minimum_version = context.maximum_version = ssl.TLSVersion.TLSv1
    context.set_ciphers("ALL:@SECLEVEL=0")


add(
    "cs-tls-1.0",
    "It speaks only TLS 1.0.",
    "cs.security.tls cs.tls-version",
    _tls(_only_tls_1_0),
    security_profile=2,
)
add(
    "cs-expired-certificate",
    "Its certificate has expired.",
    "cs.security.tls cs.tls-expired",
    _identity(expired=True),
    security_profile=2,
)
add(
    "cs-no-rsa-suites",
    "It lacks the two RSA cipher suites.",
    "cs.security.tls cs.security.client-certificate",
    _tls(lambda context: context.set_ciphers("ECDHE+AESGCM")),
    security_profile=3,
)
add(
    "cs-wrong-common-name",
    "Its common name is not its host.",
    "cs.security.tls",
    _identity(common_name="backend"),
    security_profile=2,
)
add(
    "cs-lets-anyone-in",
    "It checks no credentials.",
    "cs.security.wrong-credentials cs.security.new-password cs.security.higher-profile",
    lambda central: fix(central, "admit"),
    security_profile=1,
)
add(
    "cs-certificate-optional",
    "It asks for no client certificate.",
    "cs.security.wrong-credentials",
    lambda central: fix(central, "admit"),
    security_profile=3,
)
add(
    "cs-password-once",
    "A password works only once.",
    "cs.security.basic-auth",
    connecting(lambda central, _: fix(central, "knows", False)),
    security_profile=1,
)
add(
    "cs-forgets-password",
    "It does not store the new password.",
    "cs.security.new-password",
    lambda central: replace(central, "knows", lambda _, *given: CentralSystem.knows(central, *given)),
    security_profile=1,
)
add(
    "cs-certifies-own-key",
    "A new certificate is for another key.",
    "cs.security.new-certificate",
    lambda central: replace(
        central, "certify", lambda _, request: central.authority.issue(request.subject).certificate
    ),
    security_profile=3,
)
add(
    "cs-foreign-issuer",
    "It does not trust the certificates that it hands out.",
    "cs.security.new-certificate",
    lambda central: replace(
        central,
        "certify",
        lambda _, request: pki.Identity.root("other").certify(request.subject, request.public_key()),
    ),
    security_profile=3,
)
add(
    "cs-no-security-reports",
    "It takes no security events or progress reports.",
    "cs.security.root-refused cs.security.certificate-refused cs.security.log cs.security.firmware "
    "cs.security.firmware-refused",
    refusing(
        "SecurityEventNotification LogStatusNotification SignedFirmwareStatusNotification",
        code="NotImplemented",
    ),
    security_profile=3,
)
add(
    "cs-swaps-root-types",
    "It mixes up the two types of root.",
    "cs.security.install-maker-root cs.security.install-central-root",
    sending(
        "InstallCertificate",
        lambda request: request.update(
            certificateType=(
                "CentralSystem" if request["certificateType"].startswith("M") else "Manufacturer"
            )
            + "RootCertificate"
        ),
    ),
)
add(
    "cs-sha256-only",
    "It deletes every root as SHA256.",
    "cs.security.delete-root",
    sending(
        "DeleteCertificate", lambda request: request["certificateHashData"].update(hashAlgorithm="SHA256")
    ),
)
add(
    "cs-unsigned-firmware",
    "A signed update has an empty signature.",
    "cs.security.firmware",
    sending("SignedUpdateFirmware", lambda request: request["firmware"].update(signature="")),
)
