"""Tells which bundle a map.apps repository is about, and which of the others it needs."""

from collections.abc import Mapping

from ..formats.discovery import PackageLocation
from .labels import Label


def family_in(labels: Mapping[PackageLocation, Label | None]) -> dict[PackageLocation, Label]:
    """The one bundle that no sibling needs, then those that it needs. Otherwise, nothing."""
    bundles = {label.id: (site, label) for site, label in labels.items() if label}
    are_all_bundles = all(site.detection.format == "mapapps" for site in labels)
    head = _head_of(dict(bundles.values()))
    if head is None or len(bundles) < len(labels) or not are_all_bundles:
        return {}

    family = [head.id]
    for name in family:
        needed = (each.name for each in bundles[name][1].requires if not each.optional)
        family += [each for each in dict.fromkeys(needed) if each in bundles and each not in family]
    return dict(bundles[name] for name in family)


def _head_of(labels: dict[PackageLocation, Label]) -> Label | None:
    """Nobody comes for a library, a sibling's optional companion or a sample app's own bundle."""
    named = [each for label in labels.values() for each in label.requires if each.name != label.id]
    needed = {each.name for each in named if not each.optional}
    heads = {site: label for site, label in labels.items() if label.id not in needed}
    if len(heads) > 1:
        wanted = {each.name for each in named}
        heads = {
            site: label
            for site, label in heads.items()
            if label.id not in wanted and not (site.detection.is_library or _is_an_apps(site))
        }
    return next(iter(heads.values())) if len(heads) == 1 else None


def _is_an_apps(site: PackageLocation) -> bool:
    return "src/main/js/apps/" in site.path
