"""The result as JUnit XML: its cases, its requirements, and whatever kept it from finishing."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from chargeproof.model.gate import waived
from chargeproof.model.result import Result
from chargeproof.model.text import printable
from chargeproof.reports.wording import describe_case, describe_finding


def render_junit(result: Result) -> bytes:
    root = Element("testsuites", name=printable(result.title))
    requirements = {row.id: row for row in result.requirements}
    excused = waived(result)
    suites: dict[str, Element] = {}

    def add(suite: str, name: str, tag: str | None, message: str, text: str = "", seconds: float = 0) -> None:
        if suite not in suites:
            suites[suite] = SubElement(root, "testsuite", name=printable(suite))
        test = SubElement(
            suites[suite], "testcase", classname=printable(suite), name=printable(name), time=f"{seconds:.3f}"
        )
        if tag:
            SubElement(test, tag, message=printable(message)).text = text
        elif text:
            SubElement(test, "system-out").text = text

    for case in result.cases:
        # A case that did not run blocks the verdict, so a CI server must not show it as a harmless skip.
        tag = {"failed": "failure", "not-run": "error", "not-applicable": "skipped"}.get(case.outcome)
        tag = "skipped" if tag and case.id in excused else tag
        message = case.findings[0].message if case.outcome == "failed" and case.findings else case.reason
        add(
            case.suite,
            case.id,
            tag,
            message,
            describe_case(case, requirements) if case.findings else "",
            case.seconds,
        )
    for row in result.requirements:
        found = [finding for finding in result.findings if row.id in finding.requirements]
        tag = {"failed": "failure", "not-run": "skipped", "not-applicable": "skipped"}.get(row.outcome)
        blocking = [finding for finding in found if finding.level == "fail" and finding.rule not in excused]
        tag = "skipped" if tag and found and not blocking else tag
        text = "\n".join(describe_finding(finding, requirements) for finding in found[:50])
        add(
            "requirements",
            f"{row.id} {row.title}",
            tag,
            found[0].message if found else row.reason or row.outcome,
            text,
        )
    for finding in result.findings:
        if not finding.requirements:
            add(
                "findings",
                f"{finding.rule} {finding.message}",
                "failure" if finding.level == "fail" else None,
                finding.message,
            )
    for item in result.inspection:
        tag = {"failed": "failure", "not-run": "error", "not-applicable": "skipped"}.get(item.outcome)
        add("inspection", item.id, tag, item.reason or f"{item.value} ({item.limit or 'yes or no'})")
    for number, problem in enumerate(result.problems, 1):
        add("problems", f"problem {number}", "error", problem)
    for element in (root, *suites.values()):
        for attribute, tag in (
            ("tests", "testcase"),
            ("failures", "failure"),
            ("errors", "error"),
            ("skipped", "skipped"),
        ):
            element.set(attribute, str(len(element.findall(f".//{tag}"))))
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True))
