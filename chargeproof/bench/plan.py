"""What a run is going to do, checked before anything is touched."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from chargeproof.bench.bench import Suite
from chargeproof.bench.cases import cases_of, select
from chargeproof.bench.paperwork import Paperwork
from chargeproof.bench.progress import Earlier, progress_file, read_progress
from chargeproof.bench.settings import Settings
from chargeproof.model.errors import BadInput
from chargeproof.model.profile import load_profile
from chargeproof.model.text import unknown_choice


class Plan:
    """A suite with its settings checked and its cases chosen. Nothing has been touched yet."""

    def __init__(self, suite: Suite[Any], settings: Settings, command: Sequence[str] = ()) -> None:
        self.suite, self.settings = suite, settings
        self.command = command or ("chargeproof", "run", suite.name)
        if settings.suite not in (None, suite.name):
            raise BadInput(f"The bench file is for the suite {settings.suite}, not {suite.name}.")
        for what, given, known in (
            (
                f"profile of the suite {suite.name} called",
                [settings.profile or suite.profiles[0]],
                suite.profiles,
            ),
            ("opt-in", settings.allow, (*suite.opt_ins, "all")),
            ("fault or variant", settings.faults, suite.faults.entries),
        ):
            if wrong := [name for name in given if name not in known]:
                raise BadInput(unknown_choice(what, wrong[0], known))
        if settings.faults and not settings.simulate:
            raise BadInput("Only the simulator can show a fault. Add --simulate.")
        self.profile = load_profile(settings.profile or suite.profiles[0])
        self.cases = [case for case in cases_of(suite.name) if case.requirements(self.profile)]
        self.selected = select(self.cases, self.profile, settings.only)
        self.paperwork = Paperwork(settings.waivers, settings.inspection, settings.stage)
        self.earlier: Earlier | None = None
        self.retest = False

    def resume(self, out: Path, retest: bool) -> None:
        """Goes on with the run in that folder. With `retest`, what failed there is run again."""
        self.earlier, self.retest = read_progress(progress_file(out, self.suite.name)), retest
        if self.earlier.profile not in ("", self.profile.name):
            raise BadInput(
                f"The run in {out} has the profile {self.earlier.profile}, not {self.profile.name}."
            )
