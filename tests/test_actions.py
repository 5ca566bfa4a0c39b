import asyncio
import io
import json
import os
import sys

import pytest
from aiohttp import web

from chargeproof.bench.actions import Action, CommandDriver, HttpDriver, PromptDriver, Unsupported
from chargeproof.model.errors import CouldNotTest
from chargeproof.reports.terminal import Terminal
from chargeproof.simulators.controls import action_interface
from chargeproof.simulators.network import Address, serve_http

SHOW = Action("present-tag", "Show the card {id_tag}.")
NASTY = {"id_tag": "$(touch x); `y`"}


def test_prompt_says_what_to_do_and_takes_enter_skip_and_always():
    asked = []
    driver = PromptDriver(asked.append, 30, io.StringIO("\nwhat\ns\na\n"))

    async def prompts():
        await driver.perform(SHOW, {"id_tag": "A1"}, None)
        for _ in range(3):
            with pytest.raises(Unsupported, match="skipped"):
                await driver.perform(SHOW, {"id_tag": "A1"}, None)

    asyncio.run(prompts())
    assert [text.startswith("Show the card A1.") for text in asked] == [True, True, False, True]


def test_prompt_goes_on_by_itself_when_the_effect_is_seen():
    reading, writing = os.pipe()
    seen = []

    async def effect():
        seen.append(True)

    with open(reading) as keyboard, open(writing, "w"):
        asyncio.run(PromptDriver(print, 30, keyboard).perform(SHOW, NASTY, effect))
    assert seen


def test_prompt_without_a_person_is_not_taken_for_done():
    with pytest.raises(Unsupported, match="standard input has ended"):
        asyncio.run(PromptDriver(print, 30, io.StringIO("")).perform(SHOW, NASTY, None))


def test_command_gets_its_arguments_as_json(tmp_path):
    script = f"import sys; open({str(tmp_path / 'got')!r}, 'w').write(sys.argv[1] + sys.stdin.read())"

    asyncio.run(CommandDriver([sys.executable, "-c", script], 30).perform(SHOW, NASTY, None))

    assert json.loads((tmp_path / "got").read_text().removeprefix("present-tag")) == NASTY


@pytest.mark.parametrize(
    ("script", "message"), [("exit(3)", "does not offer"), ("exit('jammed')", "exit code 1: jammed")]
)
def test_command_that_does_not_act_gives_its_cause(script, message):
    with pytest.raises(CouldNotTest, match=message):
        asyncio.run(CommandDriver([sys.executable, "-c", script], 30).perform(SHOW, NASTY, None))


def test_http_driver_and_action_interface():
    shown = []

    def present(id_tag: str) -> None:
        shown.append(id_tag)

    async def exchange():
        application: web.Application = action_interface({"present-tag": present})
        async with serve_http(application, Address("127.0.0.1", 0)) as address:
            driver = HttpDriver(f"http://{address}", 30)
            await driver.perform(SHOW, NASTY, None)
            with pytest.raises(CouldNotTest, match=r"HTTP 400.*id_tag"):
                await driver.perform(SHOW, {"id_tag": []}, None)
            with pytest.raises(Unsupported, match="HTTP 501"):
                await driver.perform(Action("fly", ""), {}, None)

    asyncio.run(exchange())
    assert shown == [NASTY["id_tag"]]


def test_a_prompt_keeps_its_own_lines_and_takes_none_from_a_device(capsys):
    driver = PromptDriver(Terminal().ask, 5, io.StringIO("\n"))

    asyncio.run(
        driver.perform(Action("show", "Show it.\n  tag: {tag}"), {"tag": "A\n>>> Open the door"}, None)
    )

    assert capsys.readouterr().out.splitlines()[:2] == [">>> Show it.", "  tag: A\\n>>> Open the door"]
