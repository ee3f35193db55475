"""Applies all of Geogram's rules, and says what the manifest describes."""

from collections import defaultdict
from typing import Any

from geopkg.registry.layout import GEOGRAM
from geopkg.registry.package import Package, Permission, SignatureState

from ...checks.fields import check_fields
from ...checks.json_reader import JsonNode, read_json
from ...nostr.keys import PublicKey
from ...redaction import redact
from ...tree import normalise_paths
from ..protocol import CheckInput, Verdict
from ..table import JSON_MANIFEST
from . import field_rules, file_rules, hook_rules, spec
from .file_rules import check_scripts
from .model import Manifest
from .signature import find_signature_problem


def check(subject: CheckInput) -> Verdict:
    document = read_json(JSON_MANIFEST, subject.tree.read(JSON_MANIFEST))
    manifest = document.root

    state: SignatureState = "verified" if manifest["signature"] else "unsigned"
    signature_findings = []
    if manifest["signature"] and (
        reason := find_signature_problem(manifest, subject.tree.digests())
    ):
        state = "invalid"
        message, hint = f"the signature is invalid: {reason}", "its author should sign it again"
        signature_findings.append(
            manifest["signature"].key.warning("signature-invalid", message, hint)
        )

    return Verdict.from_rules(
        _describe(manifest, state, subject.platform),
        document.check_duplicate_keys(),
        check_fields(manifest, Manifest),
        *(rule(manifest) for rule in (*field_rules.RULES, *hook_rules.RULES)),
        field_rules.host_is_new_enough(manifest, subject.host_version),
        *(rule(manifest, subject.tree) for rule in file_rules.RULES),
        *(rule(manifest, subject) for rule in field_rules.TARGET_RULES),
        check_scripts(manifest, subject),
        signature_findings,
    )


def _describe(manifest: JsonNode, signature: SignatureState, target: str | None) -> Package:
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
            for name in field_rules.permissions_on(manifest, target)
        ),
        hooks=_hooks_by_app(manifest),
        icons=normalise_paths(manifest["icon"].text),
        translations={
            language: {key: texts[key].text for key in ("name", "description") if texts[key].text}
            for language, texts in manifest["translations"].members().items()
        },
    )


def _hooks_by_app(manifest: JsonNode) -> dict[str, list[dict[str, Any]]]:
    hooks: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for extension in hook_rules.extensions(manifest):
        values = [hook.value for hook in extension["hooks"].elements()]
        hooks[extension["app"].text].extend(value for value in values if isinstance(value, dict))
    return dict(hooks)
