"""An installed package's texts in the user's language."""

import os
import re
from collections.abc import Iterable, Iterator
from typing import Any

from geopkg.registry.installed import InstalledPackage
from geopkg.registry.package import Package

from .descriptions import hook_summaries
from .lookup import read_installed_manifest


def translated_details(
    installed: InstalledPackage, package: Package, language: str | None
) -> dict[str, Any]:
    code = _best_of(package.translations, language)
    if code is None:
        return {}
    labels = dict(_hook_labels(installed, code)) if package.hooks else {}
    hooks = [
        hook | {"label": labels.get(hook["id"], hook["label"])} for hook in hook_summaries(package)
    ]
    return {**package.translations[code], "hooks": hooks}


def _hook_labels(installed: InstalledPackage, code: str) -> Iterator[tuple[str, str]]:
    """From the manifest, since receipts lack them. One with no id stands where its hook does."""
    manifest = read_installed_manifest(installed)
    extensions = _at(manifest, "translations", code, "extends")
    for outer, extension in enumerate(extensions if isinstance(extensions, list) else []):
        hooks = _at(extension, "hooks")
        for inner, hook in enumerate(hooks if isinstance(hooks, list) else []):
            id = _at(hook, "id") or _at(manifest, "extends", outer, "hooks", inner, "id")
            label = _at(hook, "label")
            if isinstance(id, str) and isinstance(label, str):
                yield id, label


def _at(value: Any, *steps: str | int) -> object:
    try:
        for step in steps:
            value = value[step]
    except (LookupError, TypeError):
        return None
    return value


def _best_of(codes: Iterable[str], language: str | None) -> str | None:
    available = {_tag(code): code for code in codes}
    for wanted in map(_tag, [language] if language else _user_languages()):
        bare = wanted.partition("-")[0]
        related = (tag for tag in available if tag.partition("-")[0] == bare)
        for tag in (wanted, bare, *related):
            if tag in available:
                return available[tag]
        if bare == "en":
            break  # most manifests are written in it, and so list no translation
    return None


def _user_languages() -> list[str]:
    """In the order in which gettext looks."""
    for variable in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"):
        if value := os.environ.get(variable):
            return value.split(":")
    return []


def _tag(locale: str) -> str:
    return re.split("[.@]", locale)[0].lower().replace("_", "-")
