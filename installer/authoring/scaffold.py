"""Generates the files of a new Geogram package, for `geopkg init`."""

import hashlib
import io
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from PIL import Image

from geopkg.registry.json_files import encode_json
from geopkg.registry.root import absolute_path

from ..checks.fields import Constraint, OneOf
from ..formats.geogram import spec
from ..formats.geogram.model import ID_CONSTRAINT, FolderNameConstraint
from ..formats.geogram.runtime import typings
from ..formats.table import JSON_MANIFEST
from ..reporting.errors import usage_error

# If the folder already has one of these, `init` keeps it instead of failing.
OPTIONAL_FILES = (".gitattributes", ".gitignore", "jsconfig.json", typings.FILE_NAME)

_DEFAULT_APP = "tracker"
_GITATTRIBUTES = (
    "# A signature covers exact bytes, so git must not convert line endings.\n* -text\n"
)
_GITIGNORE = """\
# Files that git ignores are left out of the package: they are not signed, packed or installed.
node_modules/
.env
.env.*
*.nsec
*.sarif
*~
*.bak
*.orig
*.swp
.idea/
.vscode/
"""
# The host supports ES2020, and has neither a browser's globals nor Node's.
_JSCONFIG = {
    "compilerOptions": {
        "checkJs": True,
        "strict": False,
        "target": "es2020",
        "module": "es2020",
        "moduleResolution": "bundler",
        "lib": ["es2020"],
        "types": [],
    }
}
_APP_SCRIPT = """\
// Geogram calls render() to get the widgets to display.
/** @returns {Geogram.Widget} */
export function render() {
  return {
    type: "Column",
    children: [{ type: "Text", text: "Hello from %s" }],
  };
}
"""
_TAB_SCRIPT = """
// Geogram calls this function to display the tab. It is named by the tab hook in manifest.json.
export function renderTab() {
  return render();
}
"""


@dataclass(frozen=True)
class PackageTemplate:
    """The settings of a new package, from which its files are generated."""

    id: str
    folder_name: str
    kind: str
    extends: tuple[str, ...]
    """The apps that the package adds a tab to. It is ignored unless `kind` is "extension"."""
    repository: str
    version: str = "0.1.0"

    @classmethod
    def for_folder(
        cls,
        folder: Path,
        kind: str | None,
        extends: Sequence[str],
        id: str | None,
        repository: str | None,
    ) -> Self:
        """Choose the settings of a new package in `folder`, from the options of `geopkg init`.

        A missing id or repository gets a placeholder based on the folder's name. `extends` names
        the Geogram apps that the package adds a tab to. The default kind is "extension" if there
        are any, and otherwise "app". Raises GeopkgError if an option is invalid.
        """
        extends = list(dict.fromkeys(filter(None, extends)))
        kind = kind or ("extension" if extends else "app")
        if kind == "app" and extends:
            raise usage_error(
                "--extends cannot be used with --kind app",
                "use --kind extension, or remove --extends",
            )
        name = _make_folder_name(absolute_path(folder).name)
        apps = [app for app in spec.CORE_APPS if app not in spec.UNEXTENDABLE_APPS]
        extendable = OneOf("an app that can be extended", apps)
        return cls(
            id=_validate_option(id or f"com.example.{name}", ID_CONSTRAINT),
            folder_name=name,
            kind=_validate_option(kind, OneOf("a kind of package", spec.KINDS)),
            extends=tuple(_validate_option(app, extendable) for app in extends or [_DEFAULT_APP]),
            repository=repository or f"https://example.org/{name}.git",
        )

    @property
    def name(self) -> str:
        """The name to show to users: the folder name "my-app" gives "My App"."""
        return self.folder_name.replace("-", " ").title()

    def files(self) -> dict[str, bytes]:
        """Generate the new package's manifest, script, icon and configuration files, by file name.

        Nothing is written to disk.
        """
        script = _APP_SCRIPT % self.name + (_TAB_SCRIPT if self.kind == "extension" else "")
        return {
            JSON_MANIFEST: encode_json(self._manifest()),
            "main.js": script.encode(),
            "icon.png": _draw_icon(self.id),
            ".gitattributes": _GITATTRIBUTES.encode(),
            ".gitignore": _GITIGNORE.encode(),
            "jsconfig.json": encode_json(_JSCONFIG),
            typings.FILE_NAME: typings.generate_typings().encode(),
        }

    def _manifest(self) -> dict[str, Any]:
        manifest: dict[str, Any] = {
            "kind": self.kind,
            "id": self.id,
            "name": self.name,
            "version": self.version,
            "folder_name": self.folder_name,
            "description": f"{self.name}, a Geogram {self.kind}",
            "repository": self.repository,
            "entry_points": {"gui": "main.js"},
            "platforms": ["desktop", "mobile"],
            "permissions": [],
            "icon": "icon.png",
        }
        if self.kind == "extension":
            manifest["extends"] = [
                {"app": app, "hooks": [self._tab_hook(app)]} for app in self.extends
            ]
        return manifest

    def _tab_hook(self, app: str) -> dict[str, str]:
        """Return the manifest entry that adds the new package as a tab in the Geogram app `app`.

        Such entries need ids that are unique in the package, so all but the first include `app`.
        """
        suffix = "tab" if app == self.extends[0] else f"{app}-tab"
        return {
            "type": "tab",
            "id": f"{self.folder_name}-{suffix}",
            "label": self.name,
            "entry_point": "main.js",
            "function": "renderTab",
        }


def _validate_option(text: str, constraint: Constraint) -> str:
    """Return `text`, or raise a usage error if it breaks `constraint`."""
    if diagnostic := constraint.check(text):
        raise usage_error(diagnostic.message, diagnostic.hint)
    return text


def _make_folder_name(name: str) -> str:
    """Turn any name into one that a manifest accepts as `folder_name`: "My App" gives "my-app".

    A result that would be reserved, too short, or start with a digit gets the prefix "my-".
    """
    ascii_name = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    slug = "-".join(re.findall("[a-z0-9]+", ascii_name)) or "package"
    slug = slug[:60].rstrip("-")
    return f"my-{slug}" if FolderNameConstraint().check(slug) else slug


def _draw_icon(package_id: str) -> bytes:
    """Return a placeholder PNG icon, with a pattern derived from the id so that packages differ."""
    seed = hashlib.sha256(package_id.encode()).digest()
    colour = tuple(40 + channel // 2 for channel in seed[:3])
    image = Image.new("RGB", (8, 8), "white")
    for row in range(1, 7):
        for column in range(1, 4):
            if seed[row * 3 + column] % 3:
                image.putpixel((column, row), colour)
                image.putpixel((7 - column, row), colour)
    buffer = io.BytesIO()
    image.resize(spec.ICON_SIZE, Image.Resampling.NEAREST).save(buffer, "PNG")
    return buffer.getvalue()
