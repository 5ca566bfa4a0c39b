"""Charging profiles. Limits are in steps, which `Profiles` turns into the charger's unit."""

from chargeproof.bench.cases import case
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.profiles import Profiles
from chargeproof.bench.charger.site import Site
from chargeproof.bench.expect import (
    applies_if,
    preparing,
)
from chargeproof.bench.ocpp.seen import BAD_PROPERTY

FEATURE = "SmartCharging"
STATION_MAX, DEFAULT, TX = "ChargePointMaxProfile", "TxDefaultProfile", "TxProfile"
SET_AND_SEE = ["OCPP.5.16", "OCPP.5.7"]
STACKED = ["OCPP.3.13", "OCPP.5.7"]


@case("profile.default", covers=SET_AND_SEE, octt=["TC_056_CS"], feature=FEATURE)
async def test_default_profile_shows_in_the_composite(site: Site, profiles: Profiles) -> None:
    """A TxDefaultProfile is Accepted, and the composite schedule has its periods."""
    await site.charge_if_possible()
    before = await profiles.composite()

    await profiles.install(profiles.build(DEFAULT, {0: 6, 120: 10, 240: 8}))

    (await profiles.composite()).require({30: 6, 180: 10, 400: 8}, before)


@case("profile.transaction", covers=SET_AND_SEE, octt=["TC_057_CS"], feature=FEATURE)
async def test_transaction_profile_overrides_the_default(site: Site, profiles: Profiles) -> None:
    """A TxProfile for the running transaction is Accepted, and overrides a TxDefaultProfile."""
    charge = await site.start_charging()
    before = await profiles.composite()
    await profiles.install(profiles.build(DEFAULT, {0: 6}))

    await profiles.install(profiles.build(TX, {0: 10}, transactionId=charge.id))

    (await profiles.composite()).require({30: 10}, before)


@case("profile.default-while-charging", covers=SET_AND_SEE, octt=["TC_082_CS"], feature=FEATURE)
async def test_default_profile_reaches_a_running_charge(site: Site, profiles: Profiles) -> None:
    """A TxDefaultProfile on connector 0 applies to a transaction that is already running."""
    await site.start_charging()
    before = await profiles.composite()

    await profiles.install(profiles.build(DEFAULT, {0: 8}), connector=0)

    (await profiles.composite()).require({30: 8}, before)


@case("profile.no-transaction", covers=["OCPP.5.16"], octt=["TC_058_1_CS"], feature=FEATURE)
async def test_transaction_profile_needs_a_transaction(profiles: Profiles) -> None:
    """A TxProfile on a connector without a transaction is refused."""
    answer = await profiles.offer(profiles.build(TX, {0: 10}), provoked=True)

    answer.require(status=("Rejected", BAD_PROPERTY))


@case("profile.wrong-transaction", covers=["OCPP.5.16"], octt=["TC_058_2_CS"], feature=FEATURE)
async def test_transaction_profile_needs_the_right_id(site: Site, profiles: Profiles) -> None:
    """A TxProfile that names another transaction is refused."""
    charge = await site.start_charging()

    answer = await profiles.offer(profiles.build(TX, {0: 10}, transactionId=charge.id + 500), provoked=True)

    answer.require(status=("Rejected", BAD_PROPERTY))


@case("profile.misplaced-maximum", covers=["OCPP.5.16"], feature=FEATURE)
async def test_station_maximum_belongs_on_connector_zero(profiles: Profiles) -> None:
    """A ChargePointMaxProfile on a connector other than 0 is refused."""
    answer = await profiles.offer(profiles.build(STATION_MAX, {0: 10}), provoked=True)

    answer.require(status=("Rejected", BAD_PROPERTY))


@case("profile.remote-start", covers=["OCPP.5.16", "OCPP.5.11"], octt=["TC_059_CS"], feature=FEATURE)
async def test_remote_start_carries_a_profile(charger: Charger, site: Site, profiles: Profiles) -> None:
    """A TxProfile in a remote start rules the transaction that follows."""
    await site.learn_tag()
    before = await profiles.composite()
    profile = profiles.build(TX, {0: 7}, kind="Relative")
    await site.connect_and_wait()
    profiles.clear_later(profile)

    answer = await site.start_remotely(chargingProfile=profile)

    applies_if(
        answer.has(status="Accepted") or charger.status() != "Finishing",
        "After a stop, this charger wants the vehicle connected anew.",
    )
    answer.require(status="Accepted")
    await site.started()
    await charger.reaches("Charging", within=4 * charger.settings.timeout)
    (await profiles.composite()).require({30: 7}, before)


@case("profile.remote-start-purpose", covers=["OCPP.5.16", "OCPP.5.11"], octt=["TC_060_CS"], feature=FEATURE)
async def test_remote_start_takes_only_a_transaction_profile(
    charger: Charger, site: Site, profiles: Profiles
) -> None:
    """A remote start whose profile is not a TxProfile is refused."""
    profile = profiles.build(DEFAULT, {0: 7}, kind="Relative")
    profiles.clear_later(profile)
    site.occupy()

    answer = await charger.attempt(
        "RemoteStartTransaction",
        provoked=True,
        connectorId=charger.connector,
        idTag=site.tag,
        chargingProfile=profile,
    )

    answer.require(status=("Rejected", BAD_PROPERTY))


@case("profile.purposes", covers=STACKED, octt=["TC_066_CS"], feature=FEATURE)
async def test_composite_takes_the_lowest_purpose(site: Site, profiles: Profiles) -> None:
    """The composite is the lower of the station maximum and the TxProfile, and then of the default once that
    ends.
    """
    charge = await site.start_charging()
    before = await profiles.composite()

    await profiles.install(profiles.build(STATION_MAX, {0: 12, 100: 7, 200: 12}), connector=0)
    await profiles.install(profiles.build(DEFAULT, {0: 8}))
    await profiles.install(profiles.build(TX, {0: 10}, duration=300, transactionId=charge.id))

    (await profiles.composite(400)).require({30: 10, 140: 7, 240: 10, 350: 8}, before)


@case("profile.stacking", covers=STACKED, octt=["TC_072_CS"], feature=FEATURE)
async def test_higher_stack_level_rules_while_it_lasts(site: Site, profiles: Profiles) -> None:
    """The higher stack level rules, even with a higher limit, and the lower takes over when it ends."""
    await site.charge_if_possible()
    before = await profiles.composite()

    await profiles.install(profiles.build(DEFAULT, {0: 6}, below_top=1))
    await profiles.install(profiles.build(DEFAULT, {0: 10}, duration=150))

    (await profiles.composite(350)).require({60: 10, 250: 6}, before)


@case("profile.recurring", covers=STACKED, feature=FEATURE)
async def test_daily_profile_repeats(charger: Charger, site: Site, profiles: Profiles) -> None:
    """A Daily profile that began two days ago starts over every 24 hours."""
    await site.charge_if_possible()
    before = await profiles.composite()
    start = charger.time() - 2 * 86_400 + 200

    await profiles.install(
        profiles.build(DEFAULT, {0: 6, 200: 10}, kind="Recurring", recurrencyKind="Daily", start=start)
    )

    (await profiles.composite()).require({100: 10, 300: 6, 500: 10}, before)


@case("profile.clear", covers=["OCPP.5.5"], octt=["TC_067_CS"], feature=FEATURE)
async def test_profiles_are_cleared_by_filter(charger: Charger, site: Site, profiles: Profiles) -> None:
    """Clearing by id, and by purpose and level, takes out only what matches. With no match the answer is
    Unknown.
    """
    await site.charge_if_possible()
    before = await profiles.composite()
    with preparing("install three profiles"):
        last = await profiles.install(profiles.build(STATION_MAX, {0: 12}), connector=0)
        await profiles.install(profiles.build(DEFAULT, {0: 8}, below_top=1))
        first = await profiles.install(profiles.build(DEFAULT, {0: 6}))

    await charger.command("ClearChargingProfile", id=first["chargingProfileId"])
    (await profiles.composite()).require({30: 8}, before, exactly=True)
    await charger.command(
        "ClearChargingProfile",
        connectorId=charger.connector,
        chargingProfilePurpose=DEFAULT,
        stackLevel=profiles.top_level - 1,
    )
    (await profiles.composite()).require({30: 12}, before, exactly=True)
    await charger.command(
        "ClearChargingProfile", chargingProfilePurpose=STATION_MAX, stackLevel=profiles.top_level
    )
    (await charger.call("ClearChargingProfile", id=last["chargingProfileId"])).require(status="Unknown")


@case("profile.survives-reset", covers=["OCPP.5.16"], feature=FEATURE)
async def test_profile_survives_a_reset(charger: Charger, site: Site, profiles: Profiles) -> None:
    """An installed profile is still in force after a restart."""
    before = await profiles.composite()
    await profiles.install(profiles.build(DEFAULT, {0: 9}))

    with preparing("restart the charger"):
        await charger.reset()

    await site.charge_if_possible()
    (await profiles.composite()).require({30: 9}, before)


@case("profile.composite-unknown-connector", covers=["OCPP.5.7"], feature=FEATURE)
async def test_no_composite_for_an_unknown_connector(charger: Charger) -> None:
    """A composite schedule for a connector past the last is Rejected."""
    answer = await charger.attempt(
        "GetCompositeSchedule", connectorId=len(charger.connectors) + 1, duration=60
    )

    answer.require(status=("Rejected", BAD_PROPERTY))


@case("profile.obeyed", covers=["OCPP.3.13"], feature=FEATURE)
async def test_metered_output_obeys_the_limit(charger: Charger, site: Site, profiles: Profiles) -> None:
    """The metered output falls to a new limit, and rises again once that is cleared."""
    seconds = 2 * charger.settings.timeout + 2 * await charger.sample_quickly([profiles.measurand])
    charge, limit = await site.start_charging(), profiles.rate(7)
    with preparing("see the vehicle draw more than the limit to be set"):
        await profiles.draws(lambda drawn: drawn > 1.3 * limit, f"more than {1.3 * limit:g}", seconds)

    profile = await profiles.install(profiles.build(TX, {0: 7}, transactionId=charge.id))

    await profiles.draws(lambda drawn: drawn <= 1.06 * limit, f"at most {limit:g} {profiles.unit}", seconds)
    with preparing("see the output rise again, so the fall may have been the vehicle's own"):
        await charger.command("ClearChargingProfile", id=profile["chargingProfileId"])
        await profiles.draws(lambda drawn: drawn > 1.15 * limit, f"more than {limit:g}", seconds)
