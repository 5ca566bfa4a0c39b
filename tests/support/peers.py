"""Programs that others wrote, installed outside the project and run as processes on loopback."""

import getpass
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from support.commands import background
from support.corpus import lacking

OCPP_RPC = Path(__file__).parents[1] / "peers" / "ocpp_rpc"
# ocpp-csms is under the AGPL, so it has a venv of its own and is never imported.
OCPP_CSMS = ["ocpp-csms==0.1.0", "ocpp==2.1.0"]


def _run(*command, cwd):
    try:
        subprocess.run(command, cwd=cwd, check=True, capture_output=True, text=True, timeout=600)
    except (OSError, subprocess.SubprocessError) as error:
        lacking(f"Cannot install a peer: {error} {str(getattr(error, 'stderr', ''))[-500:]}")


def _installed(name, version, install):
    """Its folder in the cache. It is built under another name first, so that parallel runs see it whole."""
    cache = Path(tempfile.gettempdir(), f"chargeproof-peers-{getpass.getuser()}")
    cache.mkdir(mode=0o700, exist_ok=True)
    folder = cache / f"{name}-{hashlib.sha256(version.encode()).hexdigest()[:12]}"
    if not folder.exists():
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            (draft := Path(scratch, name)).mkdir()
            install(draft)
            try:
                draft.rename(folder)
            except OSError:
                assert folder.exists()
    return folder


def ocpp_rpc_folder():
    """A folder with node_modules, and with the scripts of tests/peers/ocpp_rpc."""
    if not (shutil.which("node") and (npm := shutil.which("npm"))):
        lacking("node and npm are not installed")
    files = sorted(path for path in OCPP_RPC.iterdir() if path.is_file())

    def install(folder):
        for file in files:
            shutil.copy(file, folder)
        _run(npm, "install", "--ignore-scripts", "--no-audit", "--no-fund", "--no-package-lock", cwd=folder)

    return _installed("ocpp-rpc", "".join(file.read_text() for file in files), install)


@contextmanager
def ocpp_rpc_server(password=""):
    """The URL that a station id is appended to, and the URL of the action adapter."""
    with background("node", "server.js", password, cwd=ocpp_rpc_folder()) as server:
        yield server.wait_for(r"(ws://\S+) (http://\S+)").groups()


@contextmanager
def ocpp_csms_server():
    """The URL that a station id is appended to."""
    python = Path("Scripts" if os.name == "nt" else "bin", "python")

    def install(folder):
        _run(sys.executable, "-m", "venv", ".", cwd=folder)
        _run(folder / python, "-I", "-m", "pip", "install", *OCPP_CSMS, cwd=folder)

    folder = _installed("ocpp-csms", f"{OCPP_CSMS} {sys.version}", install)
    # Without --host it would listen on every interface.
    command = [folder / python, "-I", "-m", "ocpp_csms", "--host", "127.0.0.1", "--port", 0]
    with background(*command, cwd=folder) as server:
        yield f"ws://127.0.0.1:{server.wait_for('listening on port ([0-9]+)')[1]}"
