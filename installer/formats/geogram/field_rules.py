"""The checks of a Geogram manifest's fields that its pydantic model does not make.

Examples are fields that must agree with each other, and limits that depend on the platform.
"""

import re
from collections.abc import Iterator

from packaging.licenses import canonicalize_license_expression

from geopkg.registry.hints import Flag, Hint

from ...checks.fields import find_duplicates
from ...checks.json_reader import JsonNode
from ...limits import format_size
from ...nostr.keys import PublicKey
from ...reporting.diagnostics import Diagnostic, listed, quoted
from ..protocol import CheckInput
from . import spec

_GIT_URL = re.compile(r"(git\+)?(https?|ssh|git|file)://\S+|[\w.+-]+@[\w.-]+:\S+")


def check_field_values(manifest: JsonNode) -> Iterator[Diagnostic]:
    """Yield the problems that show in the manifest alone, without the package's files.

    This covers the declared entry points and platforms, repeated list values, language codes, the
    repository URL, the author's public key and the licence.
    """
    yield from _check_entry_point_declared(manifest)
    yield from _check_app_interface(manifest)
    yield from _check_esp32_cli(manifest)
    yield from _check_override_platforms(manifest)
    yield from _check_repeated_values(manifest)
    yield from _check_language_codes(manifest)
    yield from _check_repository(manifest)
    yield from _check_npub(manifest)
    yield from _check_licence(manifest)


def check_host_version(manifest: JsonNode, host_version: str | None) -> Iterator[Diagnostic]:
    """Report an error if the user's Geogram is older than the manifest's "min_geogram_version".

    `host_version` is the version of that Geogram. If it is unknown, nothing is checked.
    """
    if not host_version:
        return

    # Imported here because semver is slow to load, and most checks have no host version.
    from ...models.versions import is_host_too_old

    minimum = manifest["min_geogram_version"]
    if is_host_too_old(host_version, minimum.text):
        message = f"the package needs Geogram {minimum.text} or newer, not {host_version}"
        hint = "update Geogram, or install an older version of the package"
        yield minimum.error("host-too-old", message, hint)


def check_platforms(manifest: JsonNode, check_input: CheckInput) -> Iterator[Diagnostic]:
    """Check that the package supports, and is small enough for, the platform it is to run on.

    That is `check_input.platform`, such as "mobile". If it is None, only the size is checked,
    against the limit of each platform that the manifest lists.
    """
    yield from _check_target_supported(manifest, check_input.platform)
    yield from _check_size(manifest, check_input.tree.size, check_input.platform)


def list_overrides(manifest: JsonNode) -> list[JsonNode]:
    """Return the objects in the manifest's "platform_overrides".

    Each replaces the entry points or the permissions on one platform.
    """
    return list(manifest["platform_overrides"].members().values())


def list_permissions(manifest: JsonNode, target: str | None) -> list[str]:
    """Return the permissions that the package asks for on the platform `target`, such as "web".

    If `target` is None, return all that it asks for on any platform.
    """
    if target is None:
        sections = [manifest, *list_overrides(manifest)]
        names = [name for section in sections for name in section["permissions"].texts()]
    else:
        names = _get_platform_value(manifest, target, "permissions").texts()
    return list(dict.fromkeys(names))


def _check_entry_point_declared(manifest: JsonNode) -> Iterator[Diagnostic]:
    """Report an error for an "entry_points" object that names no gui, api or cli script.

    This includes those in the manifest's per-platform "platform_overrides".
    """
    for section in (manifest, *list_overrides(manifest)):
        table = section["entry_points"]
        if isinstance(table.value, dict) and not any(table[key] for key in spec.ENTRY_FUNCTIONS):
            hint = 'add "gui", "api" or "cli", as in "gui": "main.js"'
            message = f"{table.dotted_path} does not define an entry point"
            yield table.error("entry-point-required", message, hint)


def _check_app_interface(manifest: JsonNode) -> Iterator[Diagnostic]:
    """Warn of an app that nobody can open, since its only entry point is the background "api"."""
    table = manifest["entry_points"]
    if manifest["kind"].text == "app" and table["api"] and not (table["gui"] or table["cli"]):
        message = 'the app has no "gui" or "cli" entry point, so users cannot open it'
        yield table.warning("app-without-interface", message, 'add one, such as "gui": "main.js"')


def _check_esp32_cli(manifest: JsonNode) -> Iterator[Diagnostic]:
    table = _get_platform_value(manifest, "esp32", "entry_points")
    for platform in manifest["platforms"].elements():
        if platform.text == "esp32" and not table["cli"]:
            message = 'the package has no "cli" entry point, which the esp32 platform requires'
            hint = 'add a "cli" entry point, or remove "esp32" from "platforms"'
            yield platform.error("esp32-needs-cli", message, hint)


def _check_override_platforms(manifest: JsonNode) -> Iterator[Diagnostic]:
    """Report an error for a known platform that is in "platform_overrides" but not "platforms"."""
    declared = manifest["platforms"].texts()
    for platform, override in manifest["platform_overrides"].members().items():
        if platform in spec.PLATFORMS and platform not in declared:
            message = f'"{platform}" is in "platform_overrides" but not in "platforms"'
            hint = f'add "{platform}" to "platforms", or remove the override'
            yield override.key.error("override-undeclared", message, hint)


def _check_repeated_values(manifest: JsonNode) -> Iterator[Diagnostic]:
    for key in ("platforms", "permissions"):
        for duplicate in find_duplicates(manifest[key].elements()):
            message = f"{quoted(duplicate.text)} is listed twice"
            yield duplicate.warning("value-repeated", message, "remove the duplicate")


def _check_language_codes(manifest: JsonNode) -> Iterator[Diagnostic]:
    """Report an error for each key of "translations" that is not an ISO 639-1 language code.

    A valid code with a region or in upper case, such as "pt-BR", is only a warning.
    """
    for code, translation in manifest["translations"].members().items():
        if code in spec.LANGUAGES:
            continue
        message = f"{quoted(code)} is not an ISO 639-1 language code"
        language = re.split("[-_]", code.lower())[0]
        if language in spec.LANGUAGES:
            yield translation.key.warning("language-unknown", message, f'use "{language}"')
        else:
            hint = 'use a two-letter language code, such as "pt"'
            yield translation.key.error("language-unknown", message, hint)


def _check_repository(manifest: JsonNode) -> Iterator[Diagnostic]:
    repository = manifest["repository"]
    if repository.text.strip() and not _GIT_URL.fullmatch(repository.text):
        message = f"{quoted(repository.text)} does not look like a git URL"
        hint = "use the URL that you would pass to `git clone`"
        yield repository.warning("repository-unusual", message, hint)


def _check_npub(manifest: JsonNode) -> Iterator[Diagnostic]:
    npub = manifest["author"]["npub"]
    if npub.is_text and PublicKey.from_npub(npub.text) is None:
        message = "author.npub is not a valid Nostr public key"
        yield npub.warning(
            "npub-invalid", message, "run `geopkg sign` to set it to your public key"
        )


def _check_licence(manifest: JsonNode) -> Iterator[Diagnostic]:
    licence = manifest["license"]
    if not licence.is_text:
        return

    try:
        canonicalize_license_expression(licence.text[:500])
    except (ValueError, SyntaxError, RecursionError, MemoryError):
        message = f"{quoted(licence.text)} is not an SPDX licence identifier"
        hint = 'use an identifier such as "MIT" or "Apache-2.0"'
        yield licence.warning("license-unknown", message, hint)


def _check_target_supported(manifest: JsonNode, target: str | None) -> Iterator[Diagnostic]:
    """Report an error if the package cannot run on the platform `target`, if one is given.

    The manifest must list the platform, and an app must have a kind of entry point that runs there.
    For example, "mobile" does not run "cli" scripts.
    """
    declared = manifest["platforms"]
    if target is None or not declared.texts():
        return
    if target not in declared.texts():
        message = f"the package does not support {target}, only {listed(declared.texts())}"
        advice = Hint.of(
            f"ask the package's author to support {target}, or choose another platform with ",
            Flag("--platform"),
        )
        yield declared.error("platform-unsupported", message, advice)
        return

    table = _get_platform_value(manifest, target, "entry_points")
    usable = spec.ENTRY_POINTS_BY_PLATFORM[target]
    # Geogram calls an extension through its hooks instead, and `_check_esp32_cli` covers esp32.
    needs_entry_point = manifest["kind"].text == "app" and target != "esp32"
    if table and needs_entry_point and not any(table[key] for key in usable):
        message = f"the app has no {' or '.join(usable)} entry point, so it cannot run on {target}"
        hint = f"ask the app's author to add an entry point for {target}"
        yield table.error("platform-unsupported", message, hint)


def _check_size(manifest: JsonNode, size: int, target: str | None) -> Iterator[Diagnostic]:
    """Report a package of `size` bytes that is too large for esp32 (an error) or web (a warning).

    Only platforms that the manifest lists count and, if `target` names a platform, only that one.
    """
    for platform in manifest["platforms"].elements():
        if target not in (None, platform.text):
            continue
        if platform.text == "esp32" and size > spec.MAX_ESP32_SIZE:
            limit = format_size(spec.MAX_ESP32_SIZE)
            message = f"the package is {size:,} bytes, over the limit of {limit} for esp32"
            advice = Hint.of('make the package smaller, or remove "esp32" from "platforms"')
            advice = advice.then("to install it for another platform, pass ", Flag("--platform"))
            yield platform.error("esp32-too-large", message, advice)
        elif platform.text == "web" and size > spec.MAX_WEB_SIZE:
            limit = format_size(spec.MAX_WEB_SIZE)
            message = f"the package is {size:,} bytes, over the recommended {limit} for web"
            hint = "make the package smaller so that it loads faster in a browser"
            yield platform.warning("web-large", message, hint)


def _get_platform_value(manifest: JsonNode, platform: str, key: str) -> JsonNode:
    """Return the value that the manifest's field `key` has on `platform`.

    A value in that platform's "platform_overrides" replaces the top-level one, even if it is empty.
    """
    return manifest["platform_overrides"][platform][key] or manifest[key]
