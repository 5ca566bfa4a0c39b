import sys
from pathlib import Path

import pytest

from support.commands import background


@pytest.fixture(scope="session")
def central():
    """A central system that we did not build. Add /FLAW/STATION to its `url`."""
    script = Path(__file__).with_name("package_central_system.py")
    with background(sys.executable, script, cwd=script.parent) as running:
        running.url = running.wait_for(r"ws://\S+")[0]
        yield running
