"""`validate`: run the checks of an install, without installing anything."""

from functools import partial
from itertools import chain

from ..formats.scanner import locate_in_source
from ..inventory.descriptions import describe_package
from ..planning.dependencies import LocatedPackage, ProviderIndex
from ..reporting.errors import ExitCode, results_or_raise
from ..reporting.results import PackageResult, Result
from ..requirements.parse import parse_address
from ..resolve.checker import CheckResult
from ..resolve.pipeline import check_all
from ..settings import Selection, Settings
from .fetching import open_session


def validate(source: str, selection: Selection, strict: bool, settings: Settings) -> Result:
    """Report the errors and warnings of the packages at a path or URL, installing nothing.

    An invalid package makes the result a failure. With `strict`, so does a warning.
    """
    requirements = parse_address(source, selection)
    with open_session(settings) as session:
        per_path = results_or_raise(session.map(partial(check_all, session), requirements))
    # Two paths may lead to the same package.
    reports = {report.location.path: report for report in chain(*per_path)}.values()

    providers = ProviderIndex(LocatedPackage(each.package) for each in reports if each.package)
    packages, diagnostics = [], []
    for report in reports:
        findings = list(report.findings)
        if report.package is not None:
            located = LocatedPackage(report.package)
            unmet = providers.unmet_dependency_warnings(located, "in this source")
            findings += locate_in_source(report.location, unmet)
        passes = not findings if strict else report.is_valid
        packages.append(_describe(report, "valid" if passes else "invalid"))
        diagnostics.extend(findings)

    all_pass = all(package.action == "valid" for package in packages)
    exit_code = ExitCode.OK if all_pass else ExitCode.INVALID
    return session.add_warnings(Result(tuple(packages), tuple(diagnostics), exit_code=exit_code))


def _describe(report: CheckResult, action: str) -> PackageResult:
    if report.package is not None:
        return describe_package(report.package, action, path=report.location.path)
    format = report.location.detection.format or ""
    return PackageResult("", "", "", format, action, {"path": report.location.path})
