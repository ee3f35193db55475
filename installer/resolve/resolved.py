"""`Resolved`: the exact version and folder that were chosen for a requested package."""

from __future__ import annotations

from dataclasses import dataclass, field

from geopkg.registry.receipts import Origin

from ..models.source_id import SourceVersion
from ..requirements.requirement import Requirement
from ..sources.base import Snapshot


@dataclass(frozen=True)
class Resolved:
    """The exact place of a requested package: its source, the version of that, and its folder.

    The resolver produces these. The same facts are saved for installed packages, in lock files and
    in indexes, each in its own schema. They are converted to this type when a package is fetched
    again or updated.
    """

    requirement: Requirement
    version: SourceVersion
    path: str
    """The package's folder inside the source."""
    snapshot: Snapshot | None = field(default=None, compare=False)
    """The source's files, if the resolver has already opened them."""

    def to_origin(self, source: str | None = None) -> Origin:
        """Return the source, ref, commit and path in the form saved with an installed package.

        `source` overrides the address to save.
        """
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
