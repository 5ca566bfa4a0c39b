"""A register publishes what it was given: section 7 of the model."""

from chargeproof.bench.cases import case
from chargeproof.bench.eipa.register_rig import Peer, differences
from chargeproof.bench.expect import advise, check, preparing
from chargeproof.protocols.eipa.formats import KINDS, json_path, rows_of, schema_errors


@case("eipa.register.read-back", covers=["EIPA.REG.EXPORT"])
async def test_operator_reads_its_pools(register: Peer) -> None:
    """A new pool is in the operator's list with its station, and reads back as it was given."""
    site = await register.add_site()

    listed, read = (
        await register.accepts("list_pools"),
        await register.accepts("read_pool", id=site.pool["id"]),
    )

    entry = {"code": site.pool["code"], "id": site.pool["id"], "stations": [{"id": site.station["id"]}]}
    check(
        any(not differences(entry, row) for row in rows_of(listed.body)), f"a list with {entry}", listed.text
    )
    wrong = differences(site.pool, read.body)
    check(not wrong, "the pool as it was given", "; ".join(wrong))


@case("eipa.register.publish", covers=["EIPA.REG.EXPORT"])
async def test_publishes_a_new_site(register: Peer) -> None:
    """A new pool, station and point are published as given, with status and price."""
    site = await register.add_site()

    for kind, given in (("pool", site.pool), ("station", site.station), ("point", site.point)):
        await register.publishes(kind, given["id"], given)
    await register.publishes("dynamic", site.point["id"], {"status": register.status(), **register.prices()})


@case("eipa.register.changes", covers=["EIPA.REG.EXPORT"])
async def test_publishes_changes(register: Peer) -> None:
    """A new name, status and price replace those that were published."""
    site = await register.given_site()
    pool, point = site.pool["id"], site.point["id"]
    with preparing("see the point published"):
        await register.publishes("dynamic", point, register.prices())

    await register.accepts("update_pool", site.pool | {"name": f"Nowa {pool}"}, id=pool)
    await register.accepts("set_status", register.status(status=0), id=point)
    await register.accepts("set_prices", register.prices("2.45"), id=point)

    await register.publishes("pool", pool, {"name": f"Nowa {pool}"})
    await register.publishes(
        "dynamic", point, {"status": register.status(status=0), **register.prices("2.45")}
    )


@case("eipa.register.filter", covers=["EIPA.IN-SERVICE"])
async def test_leaves_out_what_is_out_of_service(register: Peer) -> None:
    """A point out of service leaves the files, and so does a pool that has no other."""
    site = await register.given_site()
    with preparing("see the pool published"):
        await register.publishes("pool", site.pool["id"], {})

    async def still_published() -> list[str]:
        records = {"point": site.point, "pool": site.pool}
        return [kind for kind, record in records.items() if await register.published(kind, record["id"])]

    with preparing("take the point out of service"):
        await register.accepts("set_status", register.status(0, 0), id=site.point["id"])

    left = await register.eventually(still_published)
    advise(not left, "neither the point nor its pool published", f"still there: {' and '.join(left)}")


@case("eipa.register.files", covers=["EIPA.FORMAT"])
async def test_files_follow_their_schemas(register: Peer) -> None:
    """Each of the six published files follows its schema."""
    site = await register.given_site()
    with preparing("see the point published"):
        await register.publishes("point", site.point["id"], {})

    for kind in KINDS:
        if error := next(schema_errors(kind, await register.download(kind)), None):
            check(False, f"the {kind} file in its schema", f"{json_path(error[0])}: {error[1]}")
