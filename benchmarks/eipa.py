"""Compares `check eipa` with a plain json.load of the same files, at their size and at ten times it.

python benchmarks/eipa.py FOLDER
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from chargeproof.inputs.eipa.check import check_export

ROUNDS = 5


def enlarge(source: Path, target: Path, times: int) -> None:
    """Each copy has ids, names and operator codes of its own, so the joins hold and findings grow in step."""
    documents = {file.name: json.loads(file.read_bytes()) for file in source.glob("*.json")}
    prefixes: dict[tuple[int, str], str] = {}
    for name, document in documents.items():
        rows = []
        for copy in range(times):
            for row in document.get("data", ()):
                moved = {key: row[key] + copy * 10**8 for key in row if key == "id" or key.endswith("_id")}
                if code := row.get("code"):
                    prefix = prefixes.setdefault((copy, code[:6]), f"{code[:3]}{len(prefixes):03X}")
                    moved["code"] = prefix + code[6:]
                if "name" in row:
                    moved["name"] = f"{row['name']} #{copy}"
                rows.append(row | moved)
        enlarged = document | {"data": rows} if rows else document
        (target / name).write_text(json.dumps(enlarged, separators=(",", ":")), encoding="ascii")


def seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def measure(folder: Path) -> float:
    files = sorted(folder.glob("*.json"))

    def load() -> list[object]:
        documents = []
        for file in files:
            with file.open(encoding="utf-8") as text:
                documents.append(json.load(text))
        return documents

    rounds = [(seconds(load), seconds(lambda: check_export(files))) for _ in range(ROUNDS)]
    plain, checking = map(min, zip(*rounds, strict=True))
    megabytes, found = sum(file.stat().st_size for file in files) / 1e6, len(check_export(files)[1])
    print(
        f"{megabytes:5.1f} MB, {found:6} occurrences: json.load {plain:.3f} s, check {checking:.3f} s, "
        f"{checking / plain:.1f} times"
    )
    return checking


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    small = measure(Path(sys.argv[1]))
    with TemporaryDirectory() as scratch:
        enlarge(Path(sys.argv[1]), Path(scratch), 10)
        print(f"Ten times the size takes {measure(Path(scratch)) / small:.1f} times as long.")
