"""What the service confirms, it gives back."""

from dataclasses import replace
from datetime import datetime

from chargeproof.bench.cases import case
from chargeproof.bench.expect import advise, advisory, require
from chargeproof.bench.remourban.generated import examples
from chargeproof.bench.remourban.service import ServiceRig, refusal
from chargeproof.protocols.remourban.soap import GET, SET


@case("remourban.service.set-get", covers=["REM.store", "REM.schema"], order=-1)
async def test_a_confirmed_record_can_be_read(service: ServiceRig) -> None:
    """A sound record gets code 0, and Get gives it back unchanged."""
    record = service.record()

    await service.store(record, comentario="Prueba de conformidad")

    await service.holds(record)


@case("remourban.service.curve", covers=["REM.store"])
async def test_a_whole_curve_is_kept(service: ServiceRig) -> None:
    """Get gives every record of a charge, also when one came late, as a resent record does."""
    first, second, *rest = service.charge(minutes=45)

    await service.store(first, *rest, second)

    await service.holds(first, second, *rest)


@case("remourban.service.repeat", covers=["REM.store"])
async def test_a_repeat_is_stored_once(service: ServiceRig) -> None:
    """A record that comes again, as after a lost confirmation, gets code 0 and is stored once."""
    record = await service.stored_record()

    await service.store(record)

    await service.holds(record)


@case("remourban.service.local-time", covers=["REM.times"])
async def test_a_time_without_an_offset_is_local(service: ServiceRig) -> None:
    """Times without an offset are taken as Valladolid's."""
    record = service.charge(ago=3 * 3600)[1]
    wall_clock = {name: text[:19] for name, text in record.texts().items() if name.startswith("fecha")}

    await service.store(record, dialect=None, **wall_clock)

    await service.holds(record)


@case("remourban.service.generated", covers=["REM.store"])
async def test_generated_records_come_back(service: ServiceRig) -> None:
    """Generated records with any length, energy, offset and comment are taken and given back."""
    for example in examples(service.settings.examples, service.settings.seed):
        record = service.charge(example.minutes, example.kwh, example.ago)[-1]
        end = datetime.fromisoformat(record.end.isoformat()).astimezone(example.zone)
        record = replace(record, sampled=end, end=end)

        await service.store(record, comentario=example.comment)

        await service.holds(record)


@case("remourban.service.soap", covers=["REM.soap"])
async def test_the_other_soap_version(service: ServiceRig) -> None:
    """Both operations work in SOAP 1.1 and 1.2. The tender names no version, so this is only advised."""
    other = replace(service.dialect, version="1.2" if service.dialect.version == "1.1" else "1.1")
    record = service.record()

    with advisory():
        await service.store(record, dialect=other)
        await service.holds(record, dialect=other)


@case("remourban.service.forms", covers=["REM.soap"])
async def test_the_other_form_of_the_parameter(service: ServiceRig) -> None:
    """The parameter may be elements or a string. A WSDL declares one form, so the other is only advised."""
    other = replace(service.dialect, form="string" if service.dialect.form == "elements" else "elements")
    record = service.record()

    with advisory():
        await service.store(record, dialect=other)
        await service.holds(record)


@case("remourban.service.wsdl", covers=["REM.soap"])
async def test_the_service_describes_itself(service: ServiceRig) -> None:
    """?WSDL names both operations."""
    response = await service.http(None, {}, "?WSDL")

    missing = [name for name in ("definitions", SET, GET) if name.encode() not in response.body]
    advise(
        not missing, "a WSDL with both operations", f"HTTP {response.status}, without {' or '.join(missing)}"
    )


@case("remourban.service.action", covers=["REM.soap"])
async def test_an_unknown_operation_is_refused(service: ServiceRig) -> None:
    """An operation that the service does not have is refused, by convention with HTTP 500."""
    answer = await service.post(SET, service.dialect.request("NoSuchOperation", []), action="NoSuchOperation")

    require(refusal(answer), "a refusal", str(answer))
    advise(answer.status in (400, 500), "a SOAP fault with HTTP 400 or 500", str(answer))
