"""Runs chargeproof, and other programs, as a user would."""

import json
import os
import queue
import re
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

CHARGEPROOF = [sys.executable, "-m", "chargeproof"]


def chargeproof(*arguments, cwd, stdin=b"", timeout=300):
    done = subprocess.run(
        [*CHARGEPROOF, *map(str, arguments)], cwd=cwd, input=stdin, capture_output=True, timeout=timeout
    )
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert "Traceback" not in done.stdout + done.stderr, done.stderr
    return done


def result_of(*arguments, cwd, **options):
    """The exit code and the JSON result."""
    done = chargeproof(*arguments, "--json", cwd=cwd, **options)
    assert done.stdout, done.stderr
    return done.returncode, json.loads(done.stdout)


def outcomes(rows):
    return {row["id"]: row["outcome"] for row in rows}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Background:
    def __init__(self, command, cwd):
        environment = os.environ | {"PYTHONUNBUFFERED": "1"}
        self.process = subprocess.Popen(
            list(map(str, command)),
            cwd=cwd,
            env=environment,
            text=True,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        self.output = ""
        self._lines = queue.Queue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.process.stdout:
            self.output += line
            self._lines.put(line)
        self._lines.put(None)

    def wait_for(self, pattern, timeout=120):
        """The match in the next line of output that has one."""
        while (line := self._lines.get(timeout=timeout)) is not None:
            if match := re.search(pattern, line):
                return match
        raise AssertionError(f"It ended without printing {pattern!r}:\n{self.output}")

    def finish(self, timeout=600):
        code = self.process.wait(timeout)
        self._reader.join(timeout)
        assert "Traceback" not in self.output, self.output
        return code


@contextmanager
def background(*command, cwd):
    running = Background(command, cwd)
    try:
        yield running
    finally:
        running.process.kill()
        running.process.wait()
