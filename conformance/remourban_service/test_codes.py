"""Codes 1 to 7, and one owner's data kept from another."""

from dataclasses import replace
from datetime import datetime, timedelta

from chargeproof.bench.cases import case
from chargeproof.bench.expect import check, preparing, require
from chargeproof.bench.remourban.service import ServiceRig, records_in, refusal
from chargeproof.protocols.remourban.soap import SET
from chargeproof.simulators.remourban.client import Account


def _from_start(service: ServiceRig, **shift: float) -> str:
    """Every test charge lasts 25 minutes, and ended 10 minutes ago."""
    return (datetime.fromisoformat(service.record().start.isoformat()) + timedelta(**shift)).isoformat()


def _wrong_accounts(service: ServiceRig) -> dict[str, Account]:
    return {
        "a wrong password": replace(service.account, password="not-the-password"),
        "an unknown user": replace(service.account, user=service.settings.unknown_id),
        "no credentials": Account("", ""),
    }


@case("remourban.service.credentials", covers=["REM.credentials"])
async def test_set_needs_credentials(service: ServiceRig) -> None:
    """Set gives code 1 for a wrong password, an unknown user, or none."""
    for what, account in _wrong_accounts(service).items():
        await service.refuses(what, 1, account=account)


@case("remourban.service.point", covers=["REM.identifiers"])
async def test_set_needs_a_known_point(service: ServiceRig) -> None:
    """Set gives code 2 for an unknown point."""
    await service.refuses("an unknown point", 2, IDPuntoCarga=service.settings.unknown_id)


@case("remourban.service.vehicle", covers=["REM.identifiers"])
async def test_set_needs_a_known_vehicle(service: ServiceRig) -> None:
    """Set gives code 3 for an unknown vehicle."""
    await service.refuses("an unknown vehicle", 3, IDVehiculo=service.settings.unknown_id)


@case("remourban.service.sample-time", covers=["REM.times"])
async def test_set_judges_the_sample_time(service: ServiceRig) -> None:
    """Set gives code 4 for a sample in the future, and 4 or 5 for one before the start."""
    await service.refuses("a sample two days from now", 4, fechaHoraDato=_from_start(service, days=2))
    await service.refuses("a sample before the start", 4, 5, fechaHoraDato=_from_start(service, hours=-3))
    await service.refuses("a sample time that is no time", fechaHoraDato="ayer")


@case("remourban.service.start-time", covers=["REM.times"])
async def test_set_judges_the_start(service: ServiceRig) -> None:
    """Set gives code 5 for a start in the future, after the end."""
    await service.refuses("a start two days from now", 5, fechaHoraInicio=_from_start(service, days=2))
    await service.refuses("a start that is no time", fechaHoraInicio="2018-02-31T10:00:00")


@case("remourban.service.energy", covers=["REM.energy"])
async def test_set_judges_the_energy(service: ServiceRig) -> None:
    """Set gives code 6 for energy that is negative or above the total."""
    await service.refuses("negative energy", 6, EnergiaAcumulada="-1.5")
    await service.refuses("energy above the total", 6, EnergiaAcumulada="4", EnergiaAcumuladaTotal="3")
    await service.refuses("energy that is no number", EnergiaAcumulada="mucha")


@case("remourban.service.malformed", covers=["REM.schema"])
async def test_malformed_xml_is_refused(service: ServiceRig) -> None:
    """A bad end time and malformed XML have no code of their own, but are refused, and the service goes
    on.
    """
    await service.refuses("an end that is no time", fechaHoraFin="pronto")
    text = service.dialect.request(
        SET, [*service.account.fields(), ("datosRecarga", service.record().texts())]
    )

    answer = await service.post(SET, text[:-40])

    require(refusal(answer), "a refusal of XML that is cut short", str(answer))
    await service.store(service.record())


@case("remourban.service.get-credentials", covers=["REM.credentials"])
async def test_get_needs_credentials(service: ServiceRig) -> None:
    """Get gives code 1, and no record, for a wrong password, an unknown user, or none."""
    record = await service.stored_record()

    for what, account in _wrong_accounts(service).items():
        answer = await service.get(record.charge, account=account)
        check(answer.code == 1, f"code 1 for {what}", str(answer))
        check(not records_in(answer), f"no record for {what}", "the record")


@case("remourban.service.get-point", covers=["REM.identifiers"])
async def test_get_needs_a_known_point(service: ServiceRig) -> None:
    """Get gives code 2 for an unknown point."""
    record = await service.stored_record()

    answer = await service.get(record.charge, service.settings.unknown_id)

    require(answer.code == 2, "code 2", str(answer))


@case("remourban.service.get-charge", covers=["REM.identifiers"])
async def test_get_needs_a_charge_of_that_point(service: ServiceRig) -> None:
    """Get gives code 7 for an unknown charge, and for one of another point if the owner has a second."""
    answer = await service.get(service.settings.unknown_id)
    check(answer.code == 7, "code 7 for an unknown charge", str(answer))

    if service.second_point:
        answer = await service.get((await service.stored_record()).charge, service.second_point)
        check(answer.code == 7, "code 7 for a charge of another point", str(answer))


async def _other_owner(service: ServiceRig) -> Account:
    with preparing("sign in as the second owner"):
        answer = await service.get(service.settings.unknown_id, service.settings.unknown_id, service.other)
        require(answer.code not in (1, None), "its credentials to be right", str(answer))
    return service.other


@case("remourban.service.foreign-read", covers=["REM.privacy"])
async def test_an_owner_cannot_read_another(service: ServiceRig) -> None:
    """A second owner does not get the first one's charge."""
    other, record = await _other_owner(service), await service.stored_record()

    answer = await service.get(record.charge, account=other)

    require(not records_in(answer), "no record", "the first owner's record")
    require(answer.code in (1, 2, 7), "code 1, 2 or 7", str(answer))


@case("remourban.service.foreign-write", covers=["REM.privacy"])
async def test_an_owner_cannot_write_for_another(service: ServiceRig) -> None:
    """A second owner cannot store a record for the first one's point."""
    await service.refuses("another owner's point", 1, 2, 3, account=await _other_owner(service))
