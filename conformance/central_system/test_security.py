"""The security profiles, and the messages of the security extension."""

import re
from base64 import b64encode
from dataclasses import replace
from functools import partial
from secrets import token_hex

from cryptography.x509.oid import NameOID

from chargeproof.bench.cases import case
from chargeproof.bench.central_system.credentials import Credentials, certificates_in
from chargeproof.bench.central_system.operator import Operator
from chargeproof.bench.central_system.station import Station, stamp
from chargeproof.bench.expect import Failed, advise, applies_if, check, require
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import show
from chargeproof.simulators import pki

profile_case = partial(case, covers=["OCPP.SEC"])
extension_case = partial(case, covers=["OCPP.SEC"], feature="Security")
CENTRAL_ROOT, MAKER_ROOT = "CentralSystemRootCertificate", "ManufacturerRootCertificate"
SIGNED_STATUS = "SignedFirmwareStatusNotification"
NO_PASSWORD = "The station has no password."
REQUIRED_SUITES = {
    "TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256": "ECDHE-ECDSA-AES128-GCM-SHA256",
    "TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384": "ECDHE-ECDSA-AES256-GCM-SHA384",
    "TLS_RSA_WITH_AES_128_GCM_SHA256": "AES128-GCM-SHA256",
    "TLS_RSA_WITH_AES_256_GCM_SHA384": "AES256-GCM-SHA384",
}


async def _check_tls(station: Station) -> None:
    """Cipher suites and the form of the certificate are demands of the extension alone."""
    access, timeout = station.wire.access, station.settings.timeout
    if (usual := await access.greet(timeout)) is None:
        raise Failed("a handshake of TLS 1.2 or later", "it failed")
    station.bench.journal.note(f"{usual.version}, with a certificate for {usual.certificate.subject}")
    if not station.declares("Security"):
        return
    greetings = {name: await access.greet(timeout, suite) for name, suite in REQUIRED_SUITES.items()}
    # Unless the bench file itself says so, we only assume that the server has the extension.
    verify = check if {"features", "security_profile"} & station.settings.model_fields_set else advise
    missing = [name for name, greeting in greetings.items() if greeting is None]
    verify(not missing, "the four required cipher suites", f"no handshake with {', '.join(missing)}")
    for certificate in dict.fromkeys(found.certificate for found in (usual, *greetings.values()) if found):
        name = (pki.attribute(certificate.subject, NameOID.COMMON_NAME) or "").lower()
        wildcard = "*." + access.host.partition(".")[2]
        verify(name in (access.host, wildcard), f"the common name {access.host}", show(name))
        verify(pki.is_strong(certificate.public_key()), "RSA of 2048 bits, or a curve of 224", "a weaker key")
        verify(certificate.serial_number > 0, "a serial number", str(certificate.serial_number))


async def _install_root(operator: Operator, kind: str, reply: str) -> dict[str, str]:
    root = pki.pem(pki.Identity.root("chargeproof test root").certificate)
    sent = await operator.sends(
        "InstallCertificate", reply, ["certificate"], certificateType=kind, certificate=root
    )
    given = certificates_in(sent["certificate"], "certificate")[0]
    return pki.hash_data(given)


async def _list_root(operator: Operator, kind: str, hash_data: dict[str, str]) -> None:
    reply = {"status": "Accepted", "certificateHashData": [hash_data]}
    await operator.sends("GetInstalledCertificateIds", reply, certificateType=kind)


async def _event(station: Station, kind: str) -> None:
    await station.send("SecurityEventNotification", type=kind, timestamp=stamp())


async def _signed_update(station: Station, operator: Operator, *statuses: str) -> int:
    signer = pki.Identity.root("chargeproof test signer")
    firmware = {
        "location": station.settings.firmware_url,
        "retrieveDateTime": stamp(),
        "signingCertificate": pki.pem(signer.certificate),
        "signature": b64encode(signer.sign(b"firmware")).decode(),
    }
    free = ["requestId", "retrieveDateTime", "signingCertificate", "signature"]
    sent = await operator.sends("SignedUpdateFirmware", "Accepted", free, requestId=1, firmware=firmware)
    certificates_in(sent["firmware"]["signingCertificate"], "signingCertificate")
    signature = sent["firmware"]["signature"]
    require(
        re.fullmatch(r"[A-Za-z0-9+/\s]+=*\s*", signature), "a signature in Base64", show(signature), sent.line
    )
    await station.progress(SIGNED_STATUS, "Downloading", "Downloaded", *statuses, requestId=sent["requestId"])
    return int(sent["requestId"])


@profile_case("cs.security.basic-auth", octt=["TC_085_CSMS"])
async def test_basic_authentication(station: Station) -> None:
    """A station with its Basic credentials is let in, and its boot is accepted."""
    applies_if(station.wire.access.profile in (1, 2), NO_PASSWORD)

    await station.restart()


@profile_case("cs.security.tls", octt=["TC_086_CSMS"])
async def test_tls(station: Station) -> None:
    """TLS is 1.2 or later, with the four required cipher suites and strong certificates for the host."""
    applies_if(station.wire.access.url.startswith("wss"), "The URL is not wss.")

    await _check_tls(station)


@profile_case("cs.security.client-certificate", octt=["TC_087_CSMS"])
async def test_client_certificate(station: Station) -> None:
    """A station with its client certificate is let in over sound TLS, and its boot is accepted."""
    applies_if(station.wire.access.profile == 3, "The station has no client certificate.")

    await _check_tls(station)
    await station.restart()


@extension_case("cs.security.install-maker-root", octt=["TC_075_1_CSMS"])
async def test_manufacturer_root(operator: Operator) -> None:
    """A manufacturer's root is installed, and then listed, under that type."""
    await _list_root(operator, MAKER_ROOT, await _install_root(operator, MAKER_ROOT, "Accepted"))


@extension_case("cs.security.install-central-root", octt=["TC_075_2_CSMS"])
async def test_central_system_root(operator: Operator) -> None:
    """A central system's root is installed, and then listed, under that type."""
    await _list_root(operator, CENTRAL_ROOT, await _install_root(operator, CENTRAL_ROOT, "Accepted"))


@extension_case("cs.security.delete-root", octt=["TC_076_CSMS"])
async def test_delete_a_root(operator: Operator) -> None:
    """A root is deleted by the hashes that the station gave for it, with each of the three algorithms."""
    for algorithm in pki.HASHES:
        hash_data = pki.hash_data(pki.Identity.root("chargeproof old root").certificate, algorithm)
        await _list_root(operator, CENTRAL_ROOT, hash_data)

        await operator.sends("DeleteCertificate", "Accepted", certificateHashData=hash_data)


@extension_case("cs.security.root-refused", octt=["TC_078_CSMS"])
async def test_root_is_refused(station: Station, operator: Operator) -> None:
    """When the station refuses a root, its event InvalidCentralSystemCertificate is confirmed."""
    await _install_root(operator, CENTRAL_ROOT, "Rejected")

    await _event(station, "InvalidCentralSystemCertificate")


@extension_case("cs.security.log", octt=["TC_079_CSMS"])
async def test_security_log(station: Station, operator: Operator) -> None:
    """The operator asks for the SecurityLog, and the steps of its upload are confirmed."""
    reply, log = (
        {"status": "Accepted", "filename": "security.log"},
        {"remoteLocation": station.settings.upload_url},
    )

    sent = await operator.sends(
        "GetLog", reply, ["requestId", "log"], logType="SecurityLog", requestId=1, log=log
    )

    await station.progress("LogStatusNotification", "Uploading", "Uploaded", requestId=sent["requestId"])


@extension_case("cs.security.firmware", octt=["TC_080_CSMS"])
async def test_signed_firmware(station: Station, operator: Operator) -> None:
    """A signed update has location, certificate and signature, and every step to Installed is confirmed."""
    number = await _signed_update(station, operator, "SignatureVerified", "Installing", "InstallRebooting")

    await station.restart()

    await _event(station, "FirmwareUpdated")
    await station.progress(SIGNED_STATUS, "Installed", requestId=number)


@extension_case("cs.security.firmware-refused", octt=["TC_081_CSMS"])
async def test_bad_firmware_signature(station: Station, operator: Operator) -> None:
    """The steps of a signed update that ends in InvalidSignature are confirmed, and so is its event."""
    await _signed_update(station, operator, "InvalidSignature")

    await _event(station, "InvalidFirmwareSignature")


@profile_case("cs.security.wrong-credentials", opt_in="credentials")
async def test_wrong_credentials(station: Station, credentials: Credentials) -> None:
    """The station's id is not served without its credentials, nor with a wrong password."""
    access = station.wire.access

    await credentials.check_refused(replace(access, password=None, identity=None), "no credentials")
    if access.profile < 3:
        await credentials.check_refused(replace(access, password="not-the-password"), "a wrong password")


@extension_case("cs.security.new-password", octt=["TC_073_CSMS"], opt_in="credentials")
async def test_password_change(station: Station, operator: Operator, credentials: Credentials) -> None:
    """After a change of AuthorizationKey, the new password is let in and the old one is not."""
    old, value = station.wire.access, token_hex(20)
    applies_if(old.profile in (1, 2), NO_PASSWORD)
    station.bench.mask.add(value)

    await operator.sends(
        "ChangeConfiguration", credentials.adopt_password, ["value"], key="AuthorizationKey", value=value
    )

    await station.restart()
    await credentials.check_refused(old, "its old password")


@extension_case("cs.security.certificate-refused", octt=["TC_077_CSMS"], opt_in="credentials")
async def test_new_certificate_is_refused(station: Station, credentials: Credentials) -> None:
    """When the station refuses its new certificate, its event InvalidChargePointCertificate is confirmed."""
    await credentials.renew_certificate(accept=False)

    await _event(station, "InvalidChargePointCertificate")


@extension_case("cs.security.new-certificate", octt=["TC_074_CSMS"], opt_in="credentials")
async def test_certificate_renewal(station: Station, credentials: Credentials) -> None:
    """The operator has the station's certificate renewed, and the station is let in with the new one."""
    await credentials.renew_certificate(accept=True)

    await station.restart()


@extension_case("cs.security.higher-profile", octt=["TC_083_CSMS"], opt_in="credentials", order=1)
async def test_profile_upgrade(station: Station, operator: Operator, credentials: Credentials) -> None:
    """After SecurityProfile is raised and a hard reset, the station gets in on the higher profile only."""
    old = station.wire.access
    applies_if(old.profile in (1, 2), "The station is not on security profile 1 or 2.")
    if not (old.upgrade_url or old.url).startswith("wss") or (old.profile == 2 and not old.identity):
        raise CouldNotTest(f"Set {'upgrade_url' if old.profile == 1 else 'certificate'} in the bench file.")
    higher = str(old.profile + 1)

    await operator.sends(
        "ChangeConfiguration", credentials.adopt_next_profile, key="SecurityProfile", value=higher
    )
    if await station.stays_connected():
        await operator.sends("Reset", "Accepted", type="Hard")

    await station.restart()
    await credentials.check_refused(old, f"security profile {old.profile}")
