"""The output folder, and the files that every result is written to."""

from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from shutil import copy2
from tempfile import TemporaryFile

from chargeproof.model.errors import BadInput
from chargeproof.model.result import Result
from chargeproof.reports.junit import render_junit
from chargeproof.reports.markdown import render_markdown
from chargeproof.reports.record import render_record
from chargeproof.reports.seal import SEAL, verify_seal, write_seal

EARLIER = "earlier"
_EVIDENCE = (
    "transcript-*.jsonl",
    "progress-*.jsonl",
    "photograph-*",
    "findings*.csv",
    "evidence-*",
    "pytest.html",
)
_OURS = ("result.json", "record.html", "junit.xml", "summary.md", SEAL, *_EVIDENCE)


def our_files(folder: Path) -> list[Path]:
    return [file for pattern in _OURS for file in folder.glob(pattern) if file.is_file()]


def evidence_of(result: Result, folder: Path) -> list[Path]:
    """The files beside a stored result that its record draws on."""
    names = [*result.transcripts, *(item.photograph for item in result.inspection if item.photograph)]
    wanted = {Path(name).name for name in names}
    return [file for pattern in _EVIDENCE for file in folder.glob(pattern) if file.name in wanted]


def copy_evidence(files: Iterable[Path], out: Path) -> None:
    try:
        for file in files:
            if file.parent.resolve() != out.resolve():
                copy2(file, out)
    except OSError as error:
        raise BadInput(f"Cannot copy {error.filename} to {out}: {error.strerror}.") from None


def refuse_broken_seal(result_file: Path) -> None:
    """Otherwise rendering again would put a fresh seal on what was changed."""
    folder = result_file.parent
    if result_file.name == "result.json" and (folder / SEAL).exists():
        _, faults = verify_seal(our_files(folder), folder)
        if changed := [fault for fault in faults if not fault.endswith("is missing")]:
            raise BadInput(f"The seal of {folder} is broken: {'; '.join(changed)}.")


def prepare_folder(out: Path, inputs: Iterable[Path] = ()) -> None:
    """Moves an earlier run's files to a folder of their own. One that is about to be read is copied
    instead.
    """
    try:
        out.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=out).close()
        earlier = our_files(out)
        if not earlier:
            return
        written = datetime.fromtimestamp(max(file.stat().st_mtime for file in earlier), UTC)
        names = (written.strftime("%Y%m%dT%H%M%SZ") + (f"-{n}" if n > 1 else "") for n in count(1))
        archive = next(folder for name in names if not (folder := out / EARLIER / name).exists())
        archive.mkdir(parents=True)
        needed = {path.resolve() for path in inputs}
        for file in earlier:
            if file.resolve() in needed:
                copy2(file, archive)
            else:
                file.rename(archive / file.name)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise BadInput(f"Cannot write to the folder {out}: {cause}.") from None


def to_json(result: Result) -> str:
    return result.model_dump_json(indent=1)


def write_reports(result: Result, out: Path) -> None:
    try:
        (out / "result.json").write_text(to_json(result) + "\n", encoding="utf-8")
        (out / "junit.xml").write_bytes(render_junit(result))
        (out / "record.html").write_text(render_record(result, out), encoding="utf-8")
        (out / "summary.md").write_text(render_markdown(result), encoding="utf-8")
        write_seal(our_files(out), out)
    except OSError as error:
        result.problems.append(f"The reports could not be written to {out}: {error.strerror}.")
        result.verdict = "fail" if result.verdict == "fail" else "incomplete"
        result.accepted = False
