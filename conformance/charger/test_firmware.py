"""Firmware updates and diagnostics, with real transfers."""

from hashlib import sha256
from urllib.parse import quote

from chargeproof.bench.cases import case
from chargeproof.bench.charger.files import ONE_RETRY, Files
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.expect import (
    NotApplicable,
    advise,
    check,
    preparing,
    require,
)
from chargeproof.bench.ocpp.seen import NOT_SUPPORTED, Seen
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import show
from chargeproof.model.times import format_time

FEATURE = "FirmwareManagement"
FIRMWARE, DIAGNOSTICS = "FirmwareStatusNotification", "DiagnosticsStatusNotification"


async def _update(charger: Charger, location: str, delay: float = 0) -> Seen:
    when = format_time(charger.time() + delay)
    answer = await charger.attempt("UpdateFirmware", location=location, retrieveDate=when, **ONE_RETRY)
    if answer.has(status=NOT_SUPPORTED) and charger.declares("Security"):
        raise (CouldNotTest if charger.must_have(FEATURE) else NotApplicable)(
            "The charger takes only signed firmware."
        )
    return answer.require(status=None)


async def _download(charger: Charger, files: Files, name: str, content: bytes) -> Seen:
    """Gives the status Downloaded. A scheme that the charger never claimed may fail."""
    await files.servers.offer(name, content)
    for scheme in files.schemes():
        await _update(charger, await files.url(scheme, quote(name)))
        outcome = await charger.expect(
            FIRMWARE, status=("Downloaded", "DownloadFailed"), within=charger.settings.reboot
        )
        if outcome.has(status="Downloaded"):
            break
        await charger.hold(charger.settings.quiet)
    outcome.require(status="Downloaded")
    await files.expect("download")
    await charger.expect(FIRMWARE, status="Downloading", within=0)
    return outcome


@case("diagnostics.upload", covers=["OCPP.5.9", "OCPP.4.4"], octt=["TC_045_1_CS"], feature=FEATURE)
async def test_diagnostics_are_uploaded(charger: Charger, files: Files) -> None:
    """The charger names a file, reports Uploading and Uploaded, and that one file arrives."""
    for scheme in files.schemes():
        answer = await charger.call(
            "GetDiagnostics", location=await files.url(scheme, "uploads/"), **ONE_RETRY
        )
        if not answer.get("fileName"):
            raise (CouldNotTest if charger.must_have(FEATURE) else NotApplicable)(
                "The charger has no diagnostics to send."
            )
        outcome = await charger.expect(
            DIAGNOSTICS, status=("Uploaded", "UploadFailed"), within=charger.settings.reboot
        )
        if outcome.has(status="Uploaded"):
            break
        await charger.hold(charger.settings.quiet)

    outcome.require(status="Uploaded")
    await charger.expect(DIAGNOSTICS, status="Uploading", within=0)
    uploads = await files.expect("upload")
    require(
        len(uploads) == 1 and uploads[0].size,
        "one file, with content",
        f"files of {[u.size for u in uploads]} bytes",
    )
    advise(
        uploads[0].name in ("", answer["fileName"]),
        f"the file {show(answer['fileName'])}",
        show(uploads[0].name),
    )


@case("diagnostics.refused", covers=["OCPP.4.4"], octt=["TC_045_2_CS"], feature=FEATURE)
async def test_failed_upload_is_reported(charger: Charger, files: Files) -> None:
    """An upload that the server refuses ends in UploadFailed."""
    answer = await charger.call(
        "GetDiagnostics", location=await files.url(files.schemes()[0], "closed/"), **ONE_RETRY
    )
    if not answer.get("fileName"):
        raise (CouldNotTest if charger.must_have(FEATURE) else NotApplicable)(
            "The charger has no diagnostics to send."
        )

    outcome = await charger.expect(
        DIAGNOSTICS, status=("Uploaded", "UploadFailed"), within=charger.settings.reboot
    )

    outcome.require(status="Uploaded" if files.transfers("upload") else "UploadFailed")


@case("firmware.missing", covers=["OCPP.5.19", "OCPP.4.5"], octt=["TC_044_2_CS"], feature=FEATURE)
async def test_failed_download_is_reported(charger: Charger, files: Files) -> None:
    """The charger waits for retrieveDate, and reports DownloadFailed for an image that is not there."""
    await charger.trigger("Heartbeat")
    delay = 2 * charger.settings.clock_tolerance
    answer = await _update(charger, await files.url(files.schemes()[0], "no-such-image.bin"), delay)

    first = await charger.expect(FIRMWARE, within=delay + charger.settings.reboot)

    waited = first.arrived - answer.arrived
    check(
        waited >= delay / 2,
        f"nothing before retrieveDate, {delay:g} s on",
        f"a status after {waited:.1f} s",
        first.line,
        ["OCPP.5.19"],
    )
    outcome = await charger.expect(
        FIRMWARE, status=("Downloaded", "DownloadFailed"), within=charger.settings.reboot
    )
    outcome.require(status="DownloadFailed", covers=["OCPP.4.5"])


@case(
    "firmware.broken",
    covers=["OCPP.5.19", "OCPP.4.5"],
    octt=["TC_044_3_CS"],
    feature=FEATURE,
    opt_in="firmware",
    order=8,
)
async def test_broken_image_is_not_installed(charger: Charger, files: Files) -> None:
    """A file that is no firmware is downloaded, and ends in InstallationFailed with the charger in
    service.
    """
    noise = b"".join(sha256(bytes([n])).digest() for n in range(256))
    await files.servers.offer("broken.bin", noise)
    charger.expect_restart()
    await _update(charger, await files.url(files.schemes()[0], "broken.bin"))

    ends = ("DownloadFailed", "InstallationFailed", "Installed")
    outcome = await charger.expect(FIRMWARE, status=ends, within=2 * charger.settings.reboot)

    with preparing("have the file downloaded"):
        await files.expect("download")
    outcome.require(status=ends[:2])
    advise(
        outcome.has(status="InstallationFailed"),
        "InstallationFailed, since the download worked",
        "DownloadFailed",
        outcome.line,
    )
    await charger.reaches("Available", "Preparing", within=charger.settings.reboot)


@case(
    "firmware.install",
    covers=["OCPP.5.19", "OCPP.4.5"],
    octt=["TC_044_1_CS"],
    feature=FEATURE,
    opt_in="firmware",
    order=9,
)
async def test_firmware_is_installed(charger: Charger, files: Files) -> None:
    """A good image is downloaded and installed, with each step reported, and the charger returns to
    service.
    """
    name, content, version = files.image()
    charger.bench.announce(f"The firmware is replaced by {name}.")
    charger.expect_restart()

    downloaded = await _download(charger, files, name, content)

    outcome = await charger.expect(
        FIRMWARE,
        after=downloaded,
        status=("Installed", "InstallationFailed"),
        within=2 * charger.settings.reboot,
    )
    outcome.require(status="Installed")
    await charger.expect(FIRMWARE, after=downloaded, status="Installing", within=0)
    boot = await charger.sees("BootNotification", after=downloaded, within=charger.settings.reboot)
    advise(boot, "a BootNotification with the new firmware", "none")
    if boot and version:
        boot.require(firmwareVersion=version)
    await charger.reaches("Available", "Preparing", within=charger.settings.reboot)
