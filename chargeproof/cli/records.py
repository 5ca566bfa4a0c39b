"""The commands that work on finished results: `report`, `seal` and `verify`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from chargeproof.cli.common import AsJson, Language, show_and_exit
from chargeproof.model.errors import BadInput
from chargeproof.model.text import printable

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a run.")]


def report(
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULT...", help="result.json files, or their folders.")
    ],
    compare: Annotated[
        bool, typer.Option("--compare", help="Of two runs, fail only for what is new in the second.")
    ] = False,
    inspection: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add this inspection sheet.")
    ] = None,
    waivers: Annotated[Path | None, typer.Option(metavar="FILE", help="Apply this waiver file.")] = None,
    language: Language = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the new reports go.")] = Path("report"),
    as_json: AsJson = False,
) -> None:
    """Render one result again, merge several into a campaign, or compare two."""
    from chargeproof.bench.paperwork import Paperwork
    from chargeproof.inputs.results import read_result, result_file
    from chargeproof.model import campaign
    from chargeproof.reports import output

    files = [result_file(path) for path in results]
    if (compare and len(files) != 2) or ((inspection or waivers) and len(files) != 1):
        raise BadInput("--compare takes two results; --inspection and --waivers take one.")
    runs = [(str(file), read_result(file)) for file in files]
    for file in files:
        output.refuse_broken_seal(file)
    result = campaign.compare(*runs) if compare else runs[0][1] if len(runs) == 1 else campaign.campaign(runs)
    paperwork = Paperwork(waivers, inspection, result.stage)
    evidence = output.evidence_of(result, files[0].parent) if len(runs) == 1 else []
    output.prepare_folder(out, evidence)
    output.copy_evidence(evidence, out)
    if inspection or waivers:
        paperwork.settle(result, out)
    result.language = language.value if language else result.language
    output.write_reports(result, out)
    show_and_exit(result, out, as_json)


def seal(
    folder: Folder,
    key: Annotated[Path, typer.Option(metavar="FILE", help="The tester's private key, in PEM.")],
    create: Annotated[
        bool, typer.Option("--create-key", help="Make that key first, and FILE.pub beside it.")
    ] = False,
) -> None:
    """Sign a run's seal with the tester's key."""
    from cryptography.hazmat.primitives import serialization
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    from chargeproof.reports import seal as sealing
    from chargeproof.reports.output import our_files

    _, faults = sealing.verify_seal(our_files(folder), folder)
    if faults:
        raise BadInput(f"The seal of {folder} is broken, so it is not signed: {'; '.join(faults)}.")
    passphrase = os.environ.get("CHARGEPROOF_KEY_PASSPHRASE")
    try:
        if create:
            new = Ed25519PrivateKey.generate()
            locked = (
                serialization.BestAvailableEncryption(passphrase.encode())
                if passphrase
                else serialization.NoEncryption()
            )
            with open(os.open(key, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                file.write(
                    new.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, locked)
                )
            with key.with_name(key.name + ".pub").open("x", encoding="ascii") as public:
                public.write(sealing.public_pem(new.public_key()))
        private = sealing.read_private_key(key, passphrase)
        sealing.write_seal(our_files(folder), folder, private)
    except OSError as error:
        raise BadInput(f"Cannot write {error.filename}: {error.strerror}.") from None
    typer.echo(f"Signed with the key {sealing.fingerprint(sealing.public_pem(private.public_key()))}.")


def verify(
    folder: Folder,
    key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The public key that must have signed it.")
    ] = None,
) -> None:
    """Check that no file of a run has changed. Exit 1 if one has."""
    from chargeproof.reports import seal as sealing
    from chargeproof.reports.output import our_files

    folder = folder if folder.is_dir() else folder.parent if folder.is_file() else folder
    found, faults = sealing.verify_seal(
        our_files(folder), folder, sealing.read_public_key(key) if key else None
    )
    if faults or found is None:
        typer.echo(printable(f"BROKEN: {'; '.join(faults)}."))
        raise typer.Exit(1)
    if found.public_key:
        whose = "which is the one that you gave" if key else "which only --key can tie to a person"
        typer.echo(
            f"INTACT: {len(found.sha256)} files, signed with the key "
            f"{sealing.fingerprint(found.public_key)}, {whose}."
        )
    else:
        typer.echo(
            f"INTACT: {len(found.sha256)} files. It is not signed, so it shows only accidental change."
        )
