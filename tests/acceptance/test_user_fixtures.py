"""The fixtures that users' own tests get, here against each other."""


def test_charger_and_central_system(chargeproof_central_system, chargeproof_charger):
    central = chargeproof_central_system
    charger = chargeproof_charger(f"{central.url}/BUS-1", faults=["time-without-zone"])
    central.wait_for("StatusNotification", connectorId=1)

    charger.do("connect-vehicle")

    assert len(central.wait_for("StartTransaction")["idTag"]) == 17
    assert central.call("BUS-1", "RemoteStopTransaction", transactionId=0) == {"status": "Rejected"}
    assert charger.wait_for("BootNotification")["chargePointVendor"] == "chargeproof"
    assert ([finding.rule for finding in central.findings], charger.findings) == (["payload.schema"], [])


def test_suite(chargeproof_suite):
    result = chargeproof_suite(
        "charger", simulate=True, only=["remote-stop.wrong-id"], faults=["accepts-any-remote-stop"]
    )

    assert {case.id: case.outcome for case in result.cases} == {"remote-stop.wrong-id": "failed"}
