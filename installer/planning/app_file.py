"""Plans what `--app-json` asks for: that an app loads the bundles that are being installed."""

from collections.abc import Sequence
from pathlib import Path

from geopkg.registry.changes import WriteFile
from geopkg.registry.package import Package
from geopkg.registry.systems import paths

from ..errors import usage_error
from ..provisioning.app_file import AppJson
from .plan import Plan


def find_app_json(path: Path) -> Path:
    """Before anything is fetched. An app's folder stands for its app.json."""
    file = paths.real_path(path / "app.json" if path.is_dir() else path)
    AppJson(file)
    return file


def plan_app_json_edit(plan: Plan, file: Path, packages: Sequence[Package]) -> None:
    bundles = [package for package in packages if package.format == "mapapps"]
    if not bundles:
        raise usage_error("only a map.apps bundle can be added to an app", "leave the option out")
    # The host loads what an allowed bundle needs.
    needed = {each.name for bundle in bundles for each in bundle.requires if not each.optional}
    names = list(dict.fromkeys(bundle.id for bundle in bundles))

    app = AppJson(file)
    added = app.allow_bundles([name for name in names if name not in needed] or names)
    if added:
        plan.changes.append(WriteFile(file, app.encode()))
    plan.details |= {"app_json": str(file), "bundles_allowed": added}
