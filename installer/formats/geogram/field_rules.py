"""Geogram's rules on the manifest's own fields, beyond their shapes.

Geogram's rules that depend on the target. With none, the target is every declared platform.
"""

import re
from collections.abc import Iterator

from packaging.licenses import canonicalize_license_expression

from ... import versions
from ...checks.fields import find_duplicates
from ...checks.json_reader import JsonNode
from ...diagnostics import Diagnostic, listed, quoted
from ...limits import format_size
from ...nostr.keys import PublicKey
from ..protocol import CheckInput
from . import spec

_GIT_URL = re.compile(r"(git\+)?(https?|ssh|git|file)://\S+|[\w.+-]+@[\w.-]+:\S+")


def at_least_one_entry_point(manifest: JsonNode) -> Iterator[Diagnostic]:
    tables = [manifest["entry_points"], *(each["entry_points"] for each in overrides(manifest))]
    for table in tables:
        if isinstance(table.value, dict) and not any(table[key] for key in spec.ENTRY_FUNCTIONS):
            hint = 'add "gui", "api" or "cli", as in "gui": "main.js"'
            yield table.error(
                "entry-point-required", f"{table.dotted_path} names no entry point", hint
            )


def app_has_an_interface(manifest: JsonNode) -> Iterator[Diagnostic]:
    table = manifest["entry_points"]
    if manifest["kind"].text == "app" and table["api"] and not (table["gui"] or table["cli"]):
        message = "the app has neither a gui nor a cli entry point, so nobody can open it"
        yield table.warning("app-without-interface", message, 'add "gui": "main.js"')


def esp32_has_a_cli(manifest: JsonNode) -> Iterator[Diagnostic]:
    table = on_platform(manifest, "esp32", "entry_points")
    for platform in manifest["platforms"].elements():
        if platform.text == "esp32" and not table["cli"]:
            message = "esp32 has only a console, and the package has no cli entry point for it"
            yield platform.error("esp32-needs-cli", message, 'add "cli", or drop the platform')


def overrides_are_of_declared_platforms(manifest: JsonNode) -> Iterator[Diagnostic]:
    declared = manifest["platforms"].texts()
    for platform, override in manifest["platform_overrides"].members().items():
        if platform in spec.PLATFORMS and platform not in declared:
            message = f'"{platform}" has an override, but is not among the platforms'
            yield override.key.error("override-undeclared", message, 'add it to "platforms"')


def lists_have_no_repeats(manifest: JsonNode) -> Iterator[Diagnostic]:
    for key in ("platforms", "permissions"):
        for repeat in find_duplicates(manifest[key].elements()):
            message = f"{quoted(repeat.text)} is listed twice"
            yield repeat.warning("value-repeated", message, "remove one of them")


def languages_are_iso_639_1(manifest: JsonNode) -> Iterator[Diagnostic]:
    for code, translation in manifest["translations"].members().items():
        if code in spec.LANGUAGES:
            continue
        message = f"{quoted(code)} is not an ISO 639-1 language code"
        language = re.split("[-_]", code.lower())[0]
        if language in spec.LANGUAGES:
            yield translation.key.warning("language-unknown", message, f'use "{language}"')
        else:
            yield translation.key.error("language-unknown", message, 'use two letters, as in "pt"')


def repository_is_a_git_url(manifest: JsonNode) -> Iterator[Diagnostic]:
    repository = manifest["repository"]
    if repository.text.strip() and not _GIT_URL.fullmatch(repository.text):
        message = f"{quoted(repository.text)} does not look like a git URL"
        yield repository.warning("repository-unusual", message, "give what `git clone` would take")


def npub_decodes(manifest: JsonNode) -> Iterator[Diagnostic]:
    npub = manifest["author"]["npub"]
    if npub.is_text and PublicKey.from_npub(npub.text) is None:
        message = "author.npub is not a valid NOSTR public key"
        yield npub.warning("npub-invalid", message, "`geopkg sign` fills in the right one")


def licence_is_spdx(manifest: JsonNode) -> Iterator[Diagnostic]:
    licence = manifest["license"]
    if not licence.is_text:
        return

    try:
        canonicalize_license_expression(licence.text[:500])
    except (ValueError, SyntaxError, RecursionError, MemoryError):
        message = f"{quoted(licence.text)} is not an SPDX licence identifier"
        yield licence.warning("license-unknown", message, 'use one such as "MIT" or "Apache-2.0"')


def host_is_new_enough(manifest: JsonNode, host_version: str | None) -> Iterator[Diagnostic]:
    wanted = manifest["min_geogram_version"]
    if host_version and versions.is_host_too_old(host_version, wanted.text):
        message = f"the package needs Geogram {wanted.text}, and this is {host_version}"
        yield wanted.error("host-too-old", message, "update Geogram, or take an older version")


def overrides(manifest: JsonNode) -> list[JsonNode]:
    return list(manifest["platform_overrides"].members().values())


def on_platform(manifest: JsonNode, platform: str, key: str) -> JsonNode:
    """An override replaces the manifest's own value, even with an empty one."""
    return manifest["platform_overrides"][platform][key] or manifest[key]


def declared_permissions(manifest: JsonNode) -> list[str]:
    """All that the package can come to hold, on any platform."""
    holders = [manifest, *overrides(manifest)]
    return list(dict.fromkeys(name for each in holders for name in each["permissions"].texts()))


RULES = (
    at_least_one_entry_point,
    app_has_an_interface,
    esp32_has_a_cli,
    overrides_are_of_declared_platforms,
    lists_have_no_repeats,
    languages_are_iso_639_1,
    repository_is_a_git_url,
    npub_decodes,
    licence_is_spdx,
)


def target_is_supported(manifest: JsonNode, subject: CheckInput) -> Iterator[Diagnostic]:
    target, declared = subject.platform, manifest["platforms"]
    if target is None or not declared.texts():
        return
    if target not in declared.texts():
        message = f"the package is for {listed(declared.texts())}, and the target is {target}"
        hint = "ask its author for that platform, or name another with --platform"
        yield declared.error("platform-unsupported", message, hint)
        return

    # An extension is reached through its hooks, and esp32 has a rule of its own.
    table, usable = (
        on_platform(manifest, target, "entry_points"),
        spec.ENTRY_POINTS_BY_PLATFORM[target],
    )
    needs_one = manifest["kind"].text == "app" and target != "esp32"
    if table and needs_one and not any(table[key] for key in usable):
        message = f"{target} runs only {' and '.join(usable)} entry points, and there is none"
        yield table.error("platform-unsupported", message, "its author has to add one")


def size_suits_the_platforms(manifest: JsonNode, subject: CheckInput) -> Iterator[Diagnostic]:
    size = subject.tree.size
    for platform in manifest["platforms"].elements():
        if subject.platform not in (None, platform.text):
            continue
        if platform.text == "esp32" and size > spec.MAX_ESP32_SIZE:
            message = (
                f"the package is {size:,} bytes; esp32 holds {format_size(spec.MAX_ESP32_SIZE)}"
            )
            hint = "make it smaller or drop the platform; to install it elsewhere, pass --platform"
            yield platform.error("esp32-too-large", message, hint)
        elif platform.text == "web" and size > spec.MAX_WEB_SIZE:
            message = (
                f"the package is {size:,} bytes, over {format_size(spec.MAX_WEB_SIZE)} for web"
            )
            yield platform.warning("web-large", message, "a browser will be slow to load it")


def permissions_on(manifest: JsonNode, target: str | None) -> list[str]:
    if target is None:
        return declared_permissions(manifest)
    return list(dict.fromkeys(on_platform(manifest, target, "permissions").texts()))


TARGET_RULES = (target_is_supported, size_suits_the_platforms)
