"""The bench files of the two EIPA suites."""

from typing import Annotated

from pydantic import AfterValidator

from chargeproof.bench.settings import File, HostAndPort, Seconds, Secret, Settings, reveal, setting
from chargeproof.protocols.eipa.formats import TOKEN_SECONDS
from chargeproof.simulators.eipa.register import ACCOUNTS, Account, check_operator_code
from chargeproof.simulators.network import check_url

Url = Annotated[str, AfterValidator(lambda url: check_url(url, "http", "https"))]


class EipaSettings(Settings):
    operator: Annotated[str, AfterValidator(check_operator_code)] = setting(
        ACCOUNTS[0].code, "The operator's code."
    )
    username: str = setting(ACCOUNTS[0].username, "The operator's account in the register.")
    password: Secret | None = setting(None, "Its password.", ACCOUNTS[0].password)
    routes: File | None = setting(None, "A TOML file with the routes that differ from ours.", "routes.toml")
    token_seconds: Seconds = setting(TOKEN_SECONDS, "How long a token lasts.")

    def account(self) -> Account:
        return Account(self.operator, self.username, reveal(self.password) or ACCOUNTS[0].password)


class OperatorSettings(EipaSettings):
    listen: HostAndPort = setting("127.0.0.1:9070", "Where the back end finds our register.")
    point: str | None = setting(
        None, "The point to act on. By default, the first with a status.", "PL-S77-E12345ABC"
    )
    preload: list[File] = setting(
        [],
        "Files of an export, if the static data is kept by hand.",
        ["pool.json", "station.json", "point.json", "dynamic.json"],
    )
    status_within: Seconds = setting(60, "Seconds that count as at once.")
    static_within: Seconds = setting(3600, "Seconds that a change of static data may take.")
    outage_seconds: Seconds = setting(120, "How long our register stays down.")
    catch_up_within: Seconds = setting(300, "Seconds that catching up after it may take.")


class RegisterSettings(EipaSettings):
    url: Url = setting("http://127.0.0.1:9070", "The base of the operator's routes.")
    reader_url: Url | None = setting(
        None, "The base of the published files, if it differs.", "http://127.0.0.1:9071"
    )
    reader_token: Secret | None = setting(None, "The reader's token for them.", "0123456789abcdef")
    other_username: str = setting(ACCOUNTS[1].username, "The account of a second operator.")
    other_password: Secret | None = setting(None, "Its password.", ACCOUNTS[1].password)
    publish_within: Seconds = setting(60, "Seconds until a change must be in the published files.")

    def other_account(self) -> Account:
        return Account(
            ACCOUNTS[1].code, self.other_username, reveal(self.other_password) or ACCOUNTS[1].password
        )
