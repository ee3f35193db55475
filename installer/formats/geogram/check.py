"""Validates a Geogram app or extension, and reads its metadata into a `Package`."""

from collections import defaultdict
from typing import Any

from geopkg.registry.layout import GEOGRAM
from geopkg.registry.package import Package, Permission, SignatureState

from ...checks.fields import check_fields
from ...checks.json_reader import JsonNode, read_json
from ...models.tree import Tree, normalise_paths
from ...nostr.keys import PublicKey
from ...reporting.diagnostics import Diagnostic
from ...reporting.redaction import redact
from ..protocol import CheckInput, Verdict
from ..table import JSON_MANIFEST
from . import spec
from .field_rules import check_field_values, check_host_version, check_platforms, list_permissions
from .file_rules import check_files, check_scripts
from .hook_rules import check_hooks, list_extensions
from .model import Manifest
from .signature import find_signature_problem


def check(check_input: CheckInput) -> Verdict:
    """Check a Geogram app or extension, and return its metadata, errors and warnings.

    Raises GeopkgError only if the manifest cannot be read at all.
    """
    document = read_json(JSON_MANIFEST, check_input.tree.read(JSON_MANIFEST))
    manifest = document.root
    signature_state, signature_findings = _check_signature(manifest, check_input.tree)
    return Verdict.from_rules(
        _build_package(manifest, signature_state, check_input.platform),
        document.check_duplicate_keys(),
        check_fields(manifest, Manifest),
        check_field_values(manifest),
        check_hooks(manifest),
        check_host_version(manifest, check_input.host_version),
        check_files(manifest, check_input.tree),
        check_platforms(manifest, check_input),
        check_scripts(manifest, check_input),
        signature_findings,
    )


def _check_signature(manifest: JsonNode, tree: Tree) -> tuple[SignatureState, list[Diagnostic]]:
    """Verify the author's signature in the manifest against the package's files.

    Return "unsigned", "verified" or "invalid", and a list that has a warning in the last case.
    """
    signature = manifest["signature"]
    if not signature:
        return "unsigned", []
    if reason := find_signature_problem(manifest, tree.digests()):
        message = f"the signature is invalid: {reason}"
        hint = "ask the package's author to sign it again with `geopkg sign`"
        return "invalid", [signature.key.warning("signature-invalid", message, hint)]
    return "verified", []


def _build_package(manifest: JsonNode, signature: SignatureState, target: str | None) -> Package:
    npub = manifest["author"]["npub"].text
    key = PublicKey.from_npub(npub)
    return Package(
        format=GEOGRAM,
        id=manifest["id"].text,
        folder_name=manifest["folder_name"].text,
        name=manifest["name"].text,
        version=manifest["version"].text,
        kind=manifest["kind"].text,
        description=manifest["description"].text,
        author=manifest["author"]["name"].text,
        npub=key.npub if key else npub,
        license=manifest["license"].text,
        repository=redact(manifest["repository"].text),
        min_host_version=manifest["min_geogram_version"].text,
        signature=signature,
        platforms=tuple(dict.fromkeys(manifest["platforms"].texts())),
        target=target,
        permissions=tuple(
            Permission(name, spec.PERMISSIONS.get(name, "unrated"))
            for name in list_permissions(manifest, target)
        ),
        hooks=_group_hooks_by_app(manifest),
        icons=normalise_paths(manifest["icon"].text),
        translations={
            language: {key: texts[key].text for key in ("name", "description") if texts[key].text}
            for language, texts in manifest["translations"].members().items()
        },
    )


def _group_hooks_by_app(manifest: JsonNode) -> dict[str, list[dict[str, Any]]]:
    hooks: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for extension in list_extensions(manifest):
        values = [hook.value for hook in extension["hooks"].elements()]
        hooks[extension["app"].text].extend(value for value in values if isinstance(value, dict))
    return dict(hooks)
