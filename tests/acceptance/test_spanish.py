"""The Spanish record leaves none of its own wording in English."""

import re
from importlib.resources import files

from chargeproof.bench.suites import all_suites
from chargeproof.model.profile import load_profile
from chargeproof.reports.translation import phrases


def test_every_phrase_of_the_templates_is_translated():
    templates = (files("chargeproof.reports") / "templates").iterdir()
    text = "".join(template.read_text(encoding="utf-8") for template in templates)
    used = set(re.findall(r'\bt\("([^"]+)"\)', text))

    assert len(used) > 50
    assert used - set(phrases("es")) == set()


def test_the_tb_profile_and_the_suites_are_translated():
    profile = load_profile("tb")
    used = {need.title for need in profile.requirements.values() if " " in need.title}
    used |= {text for reading in profile.readings for text in (reading.question, reading.answer)}
    used |= {*profile.consequences.values(), *(suite.title for suite in all_suites())}

    assert used - set(phrases("es")) == set()
