"""Picks the translation of a package's texts that suits the user's language."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from geopkg.registry.package import Package

from .descriptions import hook_summaries


def translated_details(
    read_manifest: Callable[[], object], package: Package, language: str | None
) -> dict[str, Any]:
    """Return the package's output fields, such as name and description, translated to `language`.

    If `language` is None, the user's locale variables decide. The result is empty if the package
    has no translation that fits. `read_manifest` returns the package's parsed manifest.
    """
    code = _choose_language(package.translations, language)
    if code is None:
        return {}
    labels = dict(_read_hook_labels(read_manifest(), code)) if package.hooks else {}
    hooks = [
        hook | {"label": labels.get(hook["id"], hook["label"])} for hook in hook_summaries(package)
    ]
    return {**package.translations[code], "hooks": hooks}


def _read_hook_labels(manifest: object, code: str) -> Iterator[tuple[str, str]]:
    """Yield the id and translated label of each hook (a thing that the package adds to an app).

    `code` is the language. The labels are read from the manifest, because geopkg stores
    them nowhere else. A translation without an id applies to the hook at the same position in the
    manifest's `extends` list.
    """
    extensions = _get_nested(manifest, "translations", code, "extends")
    for extension_index, extension in enumerate(extensions if isinstance(extensions, list) else []):
        hooks = _get_nested(extension, "hooks")
        for hook_index, hook in enumerate(hooks if isinstance(hooks, list) else []):
            original = _get_nested(manifest, "extends", extension_index, "hooks", hook_index)
            hook_id = _get_nested(hook, "id") or _get_nested(original, "id")
            label = _get_nested(hook, "label")
            if isinstance(hook_id, str) and isinstance(label, str):
                yield hook_id, label


def _get_nested(value: Any, *keys: str | int) -> object:
    """Return `value[keys[0]][keys[1]]...` from unvalidated JSON, or None if any step fails."""
    try:
        for key in keys:
            value = value[key]
    except (LookupError, TypeError):
        return None
    return value


def _choose_language(codes: Iterable[str], language: str | None) -> str | None:
    """Return the one of `codes` that best matches `language`, or None if none does.

    Without `language`, the user's locale decides. For "pt-BR", this prefers "pt-BR", then "pt",
    then any other variant of "pt". Languages that the user ranks below English are not tried.
    """
    available = {_language_tag(code): code for code in codes}
    for wanted in map(_language_tag, [language] if language else _user_languages()):
        primary = wanted.partition("-")[0]
        related = (tag for tag in available if tag.partition("-")[0] == primary)
        for tag in (wanted, primary, *related):
            if tag in available:
                return available[tag]
        if primary == "en":
            break  # most manifests are in English, so the untranslated text is the best match
    return None


def _user_languages() -> list[str]:
    """Return the user's preferred languages, from the variables that gettext reads."""
    for variable in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"):
        if value := os.environ.get(variable):
            return value.split(":")
    return []


def _language_tag(locale: str) -> str:
    """Normalise a locale name for comparison: "pt_BR.UTF-8" becomes "pt-br"."""
    return re.split("[.@]", locale)[0].lower().replace("_", "-")
