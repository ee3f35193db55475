"""`Resolved`: the exact package that a requirement led to."""

from __future__ import annotations

from dataclasses import dataclass, field

from geopkg.registry.receipts import Origin

from ..models.source_id import SourceVersion
from ..requirements.requirement import Requirement
from ..sources.base import Snapshot


@dataclass(frozen=True)
class Resolved:
    """One package at one version of a source.

    The resolver produces these. Receipts, lock files and indexes store the same facts, each in its
    own schema, and are converted to this type when a package is fetched again or updated.
    """

    requirement: Requirement
    version: SourceVersion
    path: str
    """The package's folder inside the source."""
    snapshot: Snapshot | None = field(default=None, compare=False)
    """The source's files, if the resolver has already opened them."""

    def to_origin(self, source: str | None = None) -> Origin:
        """Convert to the schema of a receipt. `source` overrides the address to record."""
        requirement = self.requirement
        return Origin(
            source=source or str(requirement.source),
            ref=requirement.ref,
            path=self.path,
            sha256=requirement.sha256,
            commit=self.version.commit,
            tag=self.version.tag,
            path_was_given=requirement.has_explicit_path,
        )
