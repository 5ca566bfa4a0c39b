"""Judges charge records in XML files and annex II tables."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from chargeproof.inputs.remourban.xml_text import xml_text
from chargeproof.inputs.tables import MAX_BYTES, Row, Sheet, parse_table
from chargeproof.inputs.text import marked_encoding, read_bytes
from chargeproof.model.errors import BadInput
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.model.result import Input, Result
from chargeproof.model.verdict import conclude
from chargeproof.protocols.remourban import rules
from chargeproof.protocols.remourban.contract import charge_tables, curve_plots
from chargeproof.protocols.remourban.messages import Message, read_messages
from chargeproof.protocols.remourban.records import ELEMENTS, Charge, Record
from chargeproof.protocols.remourban.rules import Breach, Entry
from chargeproof.protocols.remourban.safe_xml import Malformed, parse

_HEADINGS = {
    "IDPuntoCarga": "Identificador de punto de carga, Identificador del punto de carga, Punto de carga",
    "IDVehiculo": "Identificador del vehículo/usuario, Identificador del vehículo, Vehículo",
    "IDRecarga": "Identificador de la recarga, Identificador de recarga, Recarga",
    "fechaHoraDato": "Fecha / hora, Fecha y hora, Fecha",
    "Hora": "Hora del dato",
    "fechaHoraInicio": "Hora de inicio de recarga, Hora de inicio, Inicio",
    "fechaHoraFin": "Hora de fin de recarga, Hora de fin, Fin, fechaHoraFino",
    "EnergiaAcumuladaTotal": "Energía total, Energía total de la recarga, Energía recargada, Total",
    "EnergiaAcumulada": "Energía acumulada en la recargada, Energía acumulada en la recarga",
}
COLUMNS = {element: others.split(", ") for element, others in _HEADINGS.items()}
_REQUIRED = [element for element in ELEMENTS if element != "EnergiaAcumuladaTotal"]


def read_file(path: Path, strict: bool) -> list[Message]:
    data, name = read_bytes(path, MAX_BYTES), str(path)
    head = data[:400].decode(marked_encoding(data) or "latin-1", errors="ignore")
    if not head.lstrip("\ufeff \t\r\n").startswith("<"):
        return [_table(sheet) for sheet in parse_table(data, name, COLUMNS, _REQUIRED) if sheet.rows]
    text, guessed = xml_text(data, name)
    try:
        messages = read_messages(parse(text), name, strict)
    except Malformed as error:
        return [Message("malformed", breaches=[Breach(rules.WELL_FORMED, str(error), "", error.line, name)])]
    except BadInput as error:
        raise BadInput(f"{name}: {error}") from None
    if guessed and messages:
        messages[0].breaches.append(Breach(rules.ENCODING, "Its encoding had to be guessed.", "", 1, name))
    return messages


def _cell(sheet: Sheet, row: Row, element: str) -> Any:
    # Data-frame tools write the id 101 as 101.0.
    value: Any = row[element].removesuffix(".0") if row[element][:-2].isdigit() else row[element]
    if element.startswith("fecha"):
        value = sheet.moment(row, element, *(["Hora"] if element == "fechaHoraDato" and row["Hora"] else []))
    elif element.startswith("Energia"):
        value = sheet.number(row, element)
        value = value / 1000 if value and sheet.unit(element) == "wh" else value
    if value is None and element in sheet.headings:
        raise BadInput("the cell is empty")
    return value


def _table(sheet: Sheet) -> Message:
    message = Message("table")
    for row in sheet.rows:
        values = []
        for element in ELEMENTS:
            try:
                values.append(_cell(sheet, row, element))
            except BadInput as error:
                message.breaches.append(
                    Breach(rules.SCHEMA, f"{element}: {error}.", element, row.line, sheet.name)
                )
        if len(values) == len(ELEMENTS):
            entry = Entry(Record(*values), row.line, sheet.name, listed=True)
            message.entries.append(entry)
            if not entry.record.timed:
                message.breaches.append(entry.breach(rules.BARE_DATE, "", "Bare dates cannot show a curve."))
    return message


def judge_files(
    files: Iterable[Path], strict: bool = False, partial: bool = False, now: float | None = None
) -> tuple[Result, list[Charge]]:
    """The records of one charge may be spread over the files."""
    findings, result = Findings(load_profile("remourban")), Result(title="REMOURBAN charge records")
    entries: list[Entry] = []
    for path in files:
        try:
            if not (messages := read_file(path, strict)):
                raise BadInput(f"{path} holds no REMOURBAN record or message.")
        except BadInput as error:
            result.problems.append(str(error))
            messages = []
        for message in messages:
            entries += message.entries
            for breach in (
                *message.breaches,
                *(b for e in message.entries for b in rules.judge_record(e, now)),
            ):
                breach.report(findings, request=not message.kind.endswith("answer"))
            findings.judged |= {
                rules.SCHEMA,
                *([rules.CREDENTIALS] if message.kind.endswith("request") else []),
            }
        result.inputs.append(Input(file=str(path), records=sum(len(m.entries) or 1 for m in messages)))
    judged = rules.judge_charges(entries, partial)
    for breach in judged.breaches:
        breach.report(findings)
    findings.judged |= judged.rules | ({rules.IDENTIFIERS, rules.TIMES, rules.ENERGY} if entries else set())
    result.tables, result.plots = charge_tables(judged.charges), curve_plots(judged.charges)
    return conclude(result, findings), judged.charges
