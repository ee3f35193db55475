"""Recognises the Tizen folder of a project that is written for several platforms."""

import re
from collections.abc import Iterator

from ...checks.xml_reader import XmlElement
from ...diagnostics import Diagnostic
from ...tree import Tree
from .elements import APPLICATIONS

_PROJECT_FILES = (".csproj", ".fsproj", "project_def.prop")
_FLUTTER_PROGRAMS = ("runner", "Runner.dll")
_OUTSIDE_PROJECT = re.compile(rb"<(?:ProjectReference\s+Include|Import\s+Project)=\"\.\.[\\/]")
# MAUI renders its icons and splash screens for each density, under these names.
_RENDERED_IMAGE = re.compile(
    r"(\w+dpi/)?[^/]+\.(low|medium|x{0,2}high)\.png|splash/[^/]+\.\w+dpi\.(portrait|landscape)\.png"
)


def larger_project(manifest: XmlElement, tree: Tree, folder_name: str) -> str | None:
    """What kind of project the package is a part of, as far as its own files tell."""
    at_top = [path for path in tree.files if "/" not in path]
    projects = b"".join(tree.read(path) for path in at_top if path.endswith(_PROJECT_FILES))
    programs = [each["exec"].text for each in manifest.children_named(*APPLICATIONS)]

    is_maui_folder = folder_name == "Tizen" and not projects
    if is_maui_folder or is_placeholder(manifest["package"].text):
        return ".NET MAUI"
    is_flutter_folder = folder_name == "tizen" and any(map(programs.count, _FLUTTER_PROGRAMS))
    if is_flutter_folder or b"flutter" in projects.lower():
        return "Flutter"
    return ".NET" if _OUTSIDE_PROJECT.search(projects) else None


def part_notices(manifest: XmlElement, project: str | None) -> Iterator[Diagnostic]:
    if project is not None:
        message = f"this is only the Tizen part of a {project} project, and cannot be built alone"
        hint = "the rest is not installed: clone the repository to build the app"
        yield manifest.warning("part-of-project", message, hint)


def is_placeholder(text: str) -> bool:
    return text.startswith("maui-") and "placeholder" in text


def is_rendered_by_the_build(image: str) -> bool:
    return is_placeholder(image) or _RENDERED_IMAGE.fullmatch(image) is not None
