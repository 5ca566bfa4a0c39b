"""Firmware and diagnostics. The station reports the steps, and transfers nothing."""

from functools import partial

from chargeproof.bench.cases import case
from chargeproof.bench.central_system.operator import Operator
from chargeproof.bench.central_system.station import Station, stamp

firmware_case = partial(case, covers=["OCPP.5.19", "OCPP.4.5"], feature="FirmwareManagement")
diagnostics_case = partial(case, covers=["OCPP.5.9", "OCPP.4.4"], feature="FirmwareManagement")
FIRMWARE, DIAGNOSTICS = "FirmwareStatusNotification", "DiagnosticsStatusNotification"


async def _update(station: Station, operator: Operator, *statuses: str) -> None:
    location = station.settings.firmware_url
    await operator.sends("UpdateFirmware", {}, ["retrieveDate"], location=location, retrieveDate=stamp())
    await station.progress(FIRMWARE, "Downloading", *statuses)


async def _upload(station: Station, operator: Operator, outcome: str) -> None:
    location = station.settings.upload_url
    await operator.sends("GetDiagnostics", {"fileName": "diagnostics.log"}, ["location"], location=location)
    await station.progress(DIAGNOSTICS, "Uploading", outcome)


@firmware_case("cs.firmware.installed", octt=["TC_044_1_CSMS"])
async def test_firmware_update(station: Station, operator: Operator) -> None:
    """An update names its image, and every step up to Installed is confirmed, the boot too."""
    await _update(station, operator, "Downloaded")
    await station.status("Unavailable")
    await station.progress(FIRMWARE, "Installing")

    await station.restart()

    await station.progress(FIRMWARE, "Installed")


@firmware_case("cs.firmware.download-failed", octt=["TC_044_2_CSMS"])
async def test_download_fails(station: Station, operator: Operator) -> None:
    """The steps of an update that ends in DownloadFailed are confirmed."""
    await _update(station, operator, "DownloadFailed")


@firmware_case("cs.firmware.installation-failed", octt=["TC_044_3_CSMS"])
async def test_installation_fails(station: Station, operator: Operator) -> None:
    """The steps of an update that ends in InstallationFailed are confirmed, the boot too."""
    await _update(station, operator, "Downloaded", "Installing")

    await station.restart()

    await station.progress(FIRMWARE, "InstallationFailed")


@diagnostics_case("cs.diagnostics.uploaded", octt=["TC_045_1_CSMS"])
async def test_diagnostics(station: Station, operator: Operator) -> None:
    """The operator asks for diagnostics, and Uploading and Uploaded are confirmed."""
    await _upload(station, operator, "Uploaded")


@diagnostics_case("cs.diagnostics.upload-failed", octt=["TC_045_2_CSMS"])
async def test_upload_fails(station: Station, operator: Operator) -> None:
    """The steps of an upload that ends in UploadFailed are confirmed."""
    await _upload(station, operator, "UploadFailed")
