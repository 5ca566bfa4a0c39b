"""The security profiles: Basic auth, TLS and client certificates."""

from cryptography import x509
from cryptography.x509.oid import NameOID

from chargeproof.bench.cases import case
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.security import Security
from chargeproof.bench.expect import (
    advisory,
    applies_if,
    check,
    preparing,
    require,
)
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import show
from chargeproof.simulators import pki
from chargeproof.simulators.central_system.server import password_spellings

SECURITY = ["OCPP.SEC"]
# AES-128-GCM and AES-256-GCM, with ECDHE_ECDSA or with RSA.
SUITE_PAIRS = ({0xC02B, 0xC02C}, {0x009C, 0x009D})


@case("security.basic-auth", covers=SECURITY, octt=["TC_085_CS"])
async def test_credentials_name_the_station(charger: Charger, security: Security) -> None:
    """The Basic user is the station's identity, and the password has 16 to 20 bytes, raw or in hex."""
    given = await security.credentials()
    applies_if(given or security.profile in (1, 2), "The charger does not use Basic auth.")

    require(given, f"Basic credentials, under security profile {security.profile}", "none")
    user, password = given or ("", b"")
    require(
        user == charger.wire.central.station, f"the user {show(charger.wire.central.station)}", show(user)
    )
    require(16 <= len(password) <= 40, "a password of 16 to 40 characters", f"one of {len(password)}")


@case("security.tls", covers=SECURITY, octt=["TC_086_CS"])
async def test_tls_is_recent_and_offers_the_suites(security: Security) -> None:
    """The link has TLS 1.2 or later, and the charger offers both suites of one of the two required pairs."""
    arrival = await security.arrival()
    applies_if(arrival.version or security.profile >= 2, "The charger does not use TLS.")

    require(arrival.version in ("TLSv1.2", "TLSv1.3"), "TLS 1.2 or later", arrival.version or "no TLS")
    offered = ", ".join(f"{suite:04X}" for suite in sorted(arrival.offered_suites))
    require(
        any(pair <= arrival.offered_suites for pair in SUITE_PAIRS),
        "the suites C02B and C02C, or 009C and 009D",
        offered,
    )


@case("security.client-certificate", covers=SECURITY, octt=["TC_087_CS"])
async def test_client_certificate_names_the_unit(charger: Charger, security: Security) -> None:
    """The client certificate has a strong key, the serial number as its CN and the operator as its O."""
    arrival = await security.arrival()
    applies_if(
        arrival.client_certificate or security.profile == 3, "The charger does not use a client certificate."
    )
    if not arrival.client_certificate:
        raise CouldNotTest("The run did not ask for a client certificate. Set client_ca in the bench file.")
    certificate = x509.load_der_x509_certificate(arrival.client_certificate)
    boot = charger.wire.last_boot or (await charger.reset()).message

    check(
        pki.is_strong(certificate.public_key()),
        "RSA of 2048 bits or a curve of 224, at least",
        "a weaker key",
    )
    common_name, serial = (
        pki.attribute(certificate.subject, NameOID.COMMON_NAME),
        boot.payload.get("chargePointSerialNumber"),
    )
    check(common_name and serial in (None, common_name), f"the CN {show(serial)}", show(common_name))
    organization, operator = (
        pki.attribute(certificate.subject, NameOID.ORGANIZATION_NAME),
        charger.keys.get("CpoName"),
    )
    check(
        organization and operator in (None, "", organization), f"the O {show(operator)}", show(organization)
    )


@case("security.untrusted-server", covers=SECURITY)
async def test_untrusted_server_is_refused(charger: Charger, security: Security) -> None:
    """The charger does not connect to a server whose certificate it cannot trust, and reports that later."""
    applies_if((await security.arrival()).version, "The charger does not use TLS.")
    charger.spare_other_charges()
    stranger = security.server_identity(pki.Identity.root("unknown authority"), await security.host())
    wire, gate, failed = charger.wire, security.gate, security.gate.failed_handshakes

    async with security.presenting(stranger):
        await (await charger.link()).close()
        await wire.changes.until(
            lambda: wire.link or gate.failed_handshakes > failed, charger.settings.reboot
        )
        require(not wire.link, "no connection with an untrusted server", "the charger connected")

    await charger.reconnects()
    if "SecurityProfile" in charger.keys:
        with advisory():
            await charger.expect("SecurityEventNotification", type="InvalidCentralSystemCertificate")


@case(
    "security.password-change", covers=SECURITY, octt=["TC_073_CS"], feature="Security", opt_in="credentials"
)
async def test_new_password_is_used(charger: Charger, security: Security) -> None:
    """A new AuthorizationKey is Accepted, and the charger connects with it."""
    applies_if(security.profile in (1, 2), "The charger does not use Basic auth.")
    charger.spare_other_charges()
    password = await security.change_password()

    await security.reconnect()

    given = await security.credentials()
    require(
        given and given[1] in password_spellings(password),
        "a connection with the new password",
        "one with another",
    )


@case(
    "security.downgrade",
    covers=SECURITY,
    octt=["TC_084_CS"],
    feature="Security",
    opt_in="credentials",
    order=2,
)
async def test_lower_profile_is_rejected(charger: Charger, security: Security) -> None:
    """A lower SecurityProfile is Rejected."""
    applies_if(security.profile >= 1, "The charger is on the lowest profile.")

    status = await charger.keys.change("SecurityProfile", security.profile - 1, provoked=True)

    require(status == "Rejected", "Rejected", status)


@case(
    "security.upgrade",
    covers=SECURITY,
    octt=["TC_083_CS"],
    feature="Security",
    opt_in="security-upgrade",
    order=10,
)
async def test_higher_profile_is_taken_up(charger: Charger, security: Security) -> None:
    """With its key or certificates in place, the next SecurityProfile is accepted, and used after a hard
    reset.
    """
    higher = security.profile + 1
    applies_if(higher <= 3, "The charger is on the highest profile.")
    with preparing(f"prepare security profile {higher}"):
        await security.prepare_for(higher)
    charger.bench.announce(f"SecurityProfile is raised to {higher}, and OCPP allows no way back.")

    answer = await charger.call("ChangeConfiguration", key="SecurityProfile", value=str(higher))

    answer.require(status=("Accepted", "RebootRequired"))
    await security.reconnect()
    await charger.reset("Hard")
    arrival = await security.arrival()
    used = (
        3
        if arrival.client_certificate
        else 2
        if arrival.version
        else 1
        if await security.credentials()
        else 0
    )
    require(used == higher, f"a connection by profile {higher}", f"one by profile {used}")
