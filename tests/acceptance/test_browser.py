"""The record in headless Chromium."""

import http.server
import os
import shutil
import subprocess
import threading

from chargeproof.bench.session import run_suite
from chargeproof.model.acceptance import Project
from chargeproof.reports.record import render_record
from support.corpus import lacking

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
) + (" --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else "")


def test_markup_shows_as_text_and_makes_no_request(tmp_path):
    if not BROWSER:
        lacking("Chromium is not installed")
    requests = []

    class Witness(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

    def shown(page):
        (tmp_path / "page.html").write_text(page, "utf-8")
        flags = [
            *QUIET.split(),
            f"--user-data-dir={tmp_path / 'browser'}",
            "--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1",
        ]
        return subprocess.run(
            [BROWSER, *flags, "--dump-dom", (tmp_path / "page.html").as_uri()],
            capture_output=True,
            text=True,
            timeout=120,
        ).stdout

    with http.server.HTTPServer(("127.0.0.1", 0), Witness) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        markup = f'"></style></title></svg><img src="http://127.0.0.1:{server.server_port}/x"><script>document.title=0</script>'
        result = run_suite(
            "charger",
            {
                "simulate": True,
                "stage": "fat",
                "station": markup,
                "only": ["meter.periodic"],
                "faults": ["wrong-unit"],
            },
            tmp_path,
        )
        result.findings[0].message = result.plots[0].series[0].label = result.plots[0].title = result.unit[
            "Model"
        ] = markup
        result.project = Project(name=markup, witnesses=[markup])
        page = shown(render_record(result, tmp_path))
        seen = list(requests)
        shown(markup)
        server.shutdown()

    assert (seen, requests) == ([], ["/x"])
    assert page.count("&lt;script&gt;document.title=0") >= 6
    assert "<script" not in page.replace('aria-label="', "<<").split("<<")[0]
    assert "<title>PASS" in page
