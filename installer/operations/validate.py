"""`validate`: the same checks as an install, and no store."""

from ..errors import ExitCode, results_or_raise
from ..formats.discovery import locate_in_source
from ..inventory.descriptions import describe_package
from ..planning.dependencies import LocatedPackage, ProviderIndex
from ..resolve.checker import Checked
from ..resolve.session import Session, selected_requests
from ..results import PackageResult, Result
from ..settings import Selection, Settings


def validate(source: str, selection: Selection, strict: bool, settings: Settings) -> Result:
    requests = selected_requests(source, selection)
    with Session(settings) as session:
        found = results_or_raise(session.map(session.inspect, requests))
    # Two paths may lead to the same package.
    reports = {report.site.path: report for reports in found for report in reports}.values()

    siblings = ProviderIndex(LocatedPackage(report.package) for report in reports if report.package)
    packages, diagnostics = [], []
    for report in reports:
        unmet = (
            siblings.unmet_dependency_warnings(LocatedPackage(report.package), "in this source")
            if report.package
            else []
        )
        findings = [*report.findings, *locate_in_source(report.site, unmet)]
        passes = not findings if strict else report.is_valid
        packages.append(_describe(report, "valid" if passes else "invalid"))
        diagnostics.extend(findings)

    all_pass = all(package.action == "valid" for package in packages)
    exit_code = ExitCode.OK if all_pass else ExitCode.INVALID
    return session.add_warnings(Result(tuple(packages), tuple(diagnostics), exit_code=exit_code))


def _describe(report: Checked, action: str) -> PackageResult:
    if report.package is not None:
        return describe_package(report.package, action, path=report.site.path)
    format = report.site.detection.format or ""
    return PackageResult("", "", "", format, action, {"path": report.site.path})
