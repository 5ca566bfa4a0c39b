"""The security extension's certificates, logs and signed firmware."""

import base64
from itertools import count
from urllib.parse import quote

from cryptography import x509
from cryptography.x509.oid import NameOID

from chargeproof.bench.cases import case
from chargeproof.bench.charger.files import ONE_RETRY, Files
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.security import Security
from chargeproof.bench.expect import (
    applies_if,
    check,
    preparing,
    require,
)
from chargeproof.bench.ocpp.seen import Seen
from chargeproof.model.text import show
from chargeproof.model.times import format_time
from chargeproof.simulators import pki

SECURITY, FEATURE = ["OCPP.SEC"], "Security"
CENTRAL, MANUFACTURER = "CentralSystemRootCertificate", "ManufacturerRootCertificate"
SIGNED, LOG = "SignedFirmwareStatusNotification", "LogStatusNotification"
_request_ids = count(74_001)


async def _installs_and_lists(charger: Charger, security: Security, kind: str) -> None:
    applies_if(
        kind != CENTRAL or not charger.keys.flag("AdditionalRootCertificateCheck"),
        "A new root must be signed by the old one.",
    )
    root = pki.Identity.root("root to be listed").certificate

    (await security.offer_root(root, kind)).require(status="Accepted")

    require(
        await security.listed(root, kind),
        f"the new root among the {kind} ids",
        "none with its hashes and serial number",
    )


async def _event(charger: Charger, kind: str, critical: bool = False) -> None:
    """An event that is not critical may only be logged, though OCTT waits for it."""
    sent = await charger.sees(
        "SecurityEventNotification", type=kind, within=None if critical else charger.settings.quiet
    )
    require(sent or not critical, f"the critical security event {kind}", "none")
    if not sent:
        charger.bench.journal.note(f"No {kind} event came. OCPP allows that; OCTT would fail it.")


@case("certificate.install-manufacturer", covers=SECURITY, octt=["TC_075_1_CS"], feature=FEATURE)
async def test_manufacturer_root_is_installed(charger: Charger, security: Security) -> None:
    """A manufacturer root is Accepted, and then listed with its hashes."""
    await _installs_and_lists(charger, security, MANUFACTURER)


@case("certificate.install-central", covers=SECURITY, octt=["TC_075_2_CS"], feature=FEATURE)
async def test_central_system_root_is_installed(charger: Charger, security: Security) -> None:
    """A central-system root is Accepted, and then listed with its hashes."""
    await _installs_and_lists(charger, security, CENTRAL)


@case("certificate.delete", covers=SECURITY, octt=["TC_076_CS"], feature=FEATURE)
async def test_root_is_deleted(charger: Charger, security: Security) -> None:
    """A root is deleted by the hashes that the charger gave, is no longer listed, and is NotFound a second
    time.
    """
    root = pki.Identity.root("root to be deleted").certificate
    with preparing("install a root"):
        (await security.offer_root(root, MANUFACTURER)).require(status="Accepted")
        require(hashes := await security.listed(root, MANUFACTURER), "the root is listed", "it is not")

    (await security.ask("DeleteCertificate", certificateHashData=hashes)).require(status="Accepted")

    require(not await security.listed(root, MANUFACTURER), "the root is gone", "it is still listed")
    (await charger.call("DeleteCertificate", certificateHashData=hashes)).require(status="NotFound")


@case("certificate.expired-root", covers=SECURITY, octt=["TC_078_CS"], feature=FEATURE)
async def test_expired_root_is_rejected(charger: Charger, security: Security) -> None:
    """A central-system root that has expired is Rejected."""
    answer = await security.offer_root(pki.Identity.root("expired root", expired=True).certificate)

    answer.require(status="Rejected")
    await _event(charger, "InvalidCentralSystemCertificate")


@case(
    "certificate.renew", covers=SECURITY, octt=["TC_074_CS"], feature=FEATURE, opt_in="credentials", order=3
)
async def test_client_certificate_is_renewed(charger: Charger, security: Security) -> None:
    """On a trigger the charger asks for a certificate with a strong key, accepts it, and under profile 3
    connects with it.
    """
    charger.spare_other_charges()

    request, signed = await security.renew_certificate()

    check(pki.is_strong(request.public_key()), "RSA of 2048 bits or a curve of 224, at least", "a weaker key")
    organization, operator = (
        pki.attribute(request.subject, NameOID.ORGANIZATION_NAME),
        charger.keys.get("CpoName"),
    )
    check(operator in (None, "", organization), f"a request with the O {show(operator)}", show(organization))
    if security.profile == 3:
        await security.reconnect()
        shown = (await security.arrival()).client_certificate
        require(
            shown and x509.load_der_x509_certificate(shown) == signed,
            "a connection with the new certificate",
            "one with another",
        )


@case(
    "certificate.renew-untrusted",
    covers=SECURITY,
    octt=["TC_077_CS"],
    feature=FEATURE,
    opt_in="credentials",
    order=1,
)
async def test_certificate_from_a_stranger_is_rejected(charger: Charger, security: Security) -> None:
    """A client certificate from an authority that the charger does not know is Rejected."""
    request, stranger = await security.signing_request(), pki.Identity.root("unknown authority")
    # A charger that wrongly takes it must still get in.
    charger.bench.journal.note(
        f"That authority is saved in {security.save('unknown-authority.pem', stranger.to_pem())}."
    )
    if security.gate.context:
        security.gate.context.load_verify_locations(cadata=pki.pem(stranger.certificate))

    answer = await charger.call(
        "CertificateSigned", certificateChain=pki.pem(stranger.certify(request.subject, request.public_key()))
    )

    answer.require(status="Rejected")
    await _event(charger, "InvalidChargePointCertificate")


@case("security.log", covers=SECURITY, octt=["TC_079_CS"], feature=FEATURE)
async def test_security_log_is_uploaded(charger: Charger, security: Security, files: Files) -> None:
    """The security log arrives, and Uploading and Uploaded repeat the request's id."""
    ends = ("Uploaded", "UploadFailure", "BadMessage", "NotSupportedOperation", "PermissionDenied")
    for scheme in files.schemes():
        number, log = next(_request_ids), {"remoteLocation": await files.url(scheme, "uploads/")}
        (await security.ask("GetLog", logType="SecurityLog", requestId=number, **ONE_RETRY, log=log)).require(
            status="Accepted"
        )
        outcome = await charger.expect(LOG, status=ends, within=charger.settings.reboot)
        if outcome.has(status="Uploaded"):
            break
        await charger.hold(charger.settings.quiet)

    outcome.require(status="Uploaded", requestId=number)
    await charger.expect(LOG, status="Uploading", requestId=number, within=0)
    await files.expect("upload")


async def _signed_update(
    charger: Charger, security: Security, files: Files, image: tuple[str, bytes], signed: bytes
) -> int:
    """Offers the image with a signature over `signed`, from a manufacturer that the charger is made to
    trust.
    """
    maker = pki.Identity.root("test manufacturer")
    signer, number = maker.issue(pki.subject("firmware signer"), kind="rsa"), next(_request_ids)
    with preparing("install a manufacturer root"):
        (await security.offer_root(maker.certificate, MANUFACTURER)).require(status="Accepted")
    await files.servers.offer(*image)
    charger.expect_restart()
    firmware = {
        "location": await files.url(files.schemes()[0], quote(image[0])),
        "retrieveDateTime": format_time(charger.time()),
        "signingCertificate": pki.pem(signer.certificate),
        "signature": base64.b64encode(signer.sign(signed)).decode(),
    }
    (await security.ask("SignedUpdateFirmware", requestId=number, **ONE_RETRY, firmware=firmware)).require(
        status="Accepted"
    )
    return number


async def _passes_through(charger: Charger, number: int, *statuses: str) -> Seen:
    """Each in turn, with nothing that ends the update in between."""
    ends = (
        "DownloadFailed",
        "InvalidSignature",
        "InstallationFailed",
        "InstallVerificationFailed",
        "Installed",
        "SignatureVerified",
    )
    last: Seen | None = None
    for status in statuses:
        last = await charger.expect(
            SIGNED, after=last, status=(status, *ends), within=2 * charger.settings.reboot
        )
        last.require(status=status, requestId=number)
    assert last is not None
    return last


@case(
    "signed-firmware.wrong-signature",
    covers=SECURITY,
    octt=["TC_081_CS"],
    feature=FEATURE,
    opt_in="firmware",
    order=8,
)
async def test_wrongly_signed_firmware_is_refused(charger: Charger, security: Security, files: Files) -> None:
    """A file whose signature is over other bytes is downloaded, and ends in InvalidSignature."""
    number = await _signed_update(
        charger, security, files, ("unsigned.bin", bytes(range(256)) * 32), b"other bytes"
    )

    await _passes_through(charger, number, "Downloading", "Downloaded", "InvalidSignature")

    await _event(charger, "InvalidFirmwareSignature")


@case(
    "signed-firmware.install",
    covers=SECURITY,
    octt=["TC_080_CS"],
    feature=FEATURE,
    opt_in="firmware",
    order=9,
)
async def test_signed_firmware_is_installed(charger: Charger, security: Security, files: Files) -> None:
    """A signed image is downloaded, verified and installed, and the event FirmwareUpdated is sent."""
    name, content, version = files.image()
    number = await _signed_update(charger, security, files, (name, content), content)
    charger.bench.announce(f"The firmware is replaced by {name}.")

    await _passes_through(
        charger, number, "Downloading", "Downloaded", "SignatureVerified", "Installing", "Installed"
    )

    await files.expect("download")
    boot = await charger.sees("BootNotification", within=charger.settings.reboot)
    if boot and version:
        boot.require(firmwareVersion=version)
    await _event(charger, "FirmwareUpdated", critical=True)
    await charger.reaches("Available", "Preparing", within=charger.settings.reboot)
