"""`geopkg doctor`."""

import sys
from collections import Counter

from ...operations import doctor as operation
from ...reporting.results import Result
from ...settings import Settings
from .. import options
from ..output import CommandOutput, colorize, pluralize, print_out, sanitize, wrap_text

_STATUS_COLORS = {"ok": "green", "warning": "yellow", "problem": "red", "skipped": "dim"}


def doctor_command(
    offline: options.Offline = False,
    timeout: options.Timeout = None,
    settings: Settings = options.store_settings,
) -> CommandOutput:
    """Check this machine's setup, and explain how to fix any problems.

    geopkg checks its environment variables, the Geogram profile, the store, the cache, free disk
    space, git, the trusted certificates, the proxy and each configured source. It changes nothing,
    and never asks for a password. It exits with code 1 if it finds a problem. Warnings do not
    change the exit code.

    Examples:
      geopkg doctor
      geopkg doctor --offline --json
    """
    settings.interaction.can_ask = False  # git would save a password that the user typed
    return operation.doctor(settings._replace(offline=offline, timeout=timeout)), _show


def _show(result: Result) -> None:
    checks = result.details["checks"]
    status_width = max(map(len, _STATUS_COLORS))
    name_width = max(len(check["name"]) for check in checks)
    for check in checks:
        status = check["status"].ljust(status_width)
        name = f"  {check['name']:{name_width}}  "
        text = ": ".join(filter(None, [check["subject"], check["summary"]]))
        indent = " " * len(status + name)
        wrapped = wrap_text(indent, sanitize(text), sys.stdout, indent)
        print_out(colorize(status, _STATUS_COLORS[check["status"]], sys.stdout) + name + wrapped)

    counts = Counter(check["status"] for check in checks)
    found = [pluralize(counts[each], each) for each in ("problem", "warning") if counts[each]]
    print_out(f"\nFound {' and '.join(found)}" if found else "\nFound no problems")
