"""What turns a result into an acceptance record: project, deadline, waivers and inspection."""

from datetime import UTC, date, datetime
from pathlib import Path

from chargeproof.bench.cases import cases_of
from chargeproof.bench.settings import Settings
from chargeproof.bench.suites import all_suites
from chargeproof.inputs.inspection import read_inspection
from chargeproof.inputs.waivers import read_waivers
from chargeproof.model.acceptance import Project
from chargeproof.model.errors import BadInput
from chargeproof.model.gate import apply_waivers, decide, months_later
from chargeproof.model.profile import Profile, load_profile, profile_names
from chargeproof.model.result import Result


def project_of(settings: Settings, profile: Profile, started: str) -> Project:
    months = profile.options.get("deadline_months", {}).get(settings.stage)
    first_test = settings.first_tested_on or (date.fromisoformat(started[:10]) if started else None)
    since = settings.installed_on if settings.stage == "sat" else first_test
    return Project(
        name=settings.project or "",
        client=settings.client_name or "",
        site=settings.site_name or "",
        tester=settings.tester or "",
        witnesses=settings.witnesses,
        deadline=months_later(since, months).isoformat() if since and months and since.year < 9999 else "",
    )


def _known_ids() -> set[str]:
    suites = all_suites()
    return {item.id for suite in suites for items in (cases_of(suite.name), suite.rules()) for item in items}


class Paperwork:
    """Reads its files at once, so that a mistake in one shows before a day of testing."""

    def __init__(self, waivers: Path | None, inspection: Path | None, stage: str | None) -> None:
        self.waivers_path = waivers
        self.waivers = read_waivers(waivers) if waivers else []
        self.inspection_path, self.stage = inspection, stage
        self.inspection = read_inspection(inspection, stage) if inspection else None

    def settle(self, result: Result, out: Path) -> Result:
        if self.waivers_path:
            apply_waivers(
                result, self.waivers, _known_ids(), datetime.now(UTC).date(), str(self.waivers_path)
            )
        if self.inspection_path and self.inspection:
            try:
                # It may have been filled in while the cases ran.
                self.inspection = read_inspection(self.inspection_path, self.stage)
                for name, content in self.inspection.photographs.items():
                    (out / name).write_bytes(content)
            except (BadInput, OSError) as error:
                result.problems.append(f"The inspection could not be added: {error}")
            result.inspection = self.inspection.items
        consequences = load_profile(result.profile).consequences if result.profile in profile_names() else {}
        return decide(result, consequences)
