"""Applies all of Tizen's rules, and says what the manifest describes.

Recognises the Tizen folder of a project that is written for several platforms.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from geopkg.registry.package import Package, Permission

from ...checks.fields import find_duplicates
from ...checks.paths import check_folder_name, check_reference, path_escape_error
from ...checks.xml_reader import XmlAttribute, XmlElement, read_xml
from ...diagnostics import Diagnostic, quoted
from ...errors import validation_error
from ...tree import Tree, join_path, normalise_path, normalise_paths
from ..protocol import CheckInput, Verdict
from ..table import TIZEN_MANIFEST
from .elements import APPLICATIONS, NAMESPACE, check_element

_RESOURCE_FOLDERS = ("shared/res", "res", "")


def check(subject: CheckInput) -> Verdict:
    manifest = read_xml(TIZEN_MANIFEST, subject.tree.read(TIZEN_MANIFEST))
    if (manifest.name, manifest.namespace) != ("manifest", NAMESPACE):
        message = "the root element is not Tizen's <manifest>"
        hint = f'open the file with <manifest xmlns="{NAMESPACE}" ...>'
        raise validation_error(manifest.error("xml-root", message, hint))

    verdict = Verdict.from_rules(
        _describe(manifest),
        check_element(manifest),
        check_folder_name(manifest["package"], manifest["package"].text),
        _has_applications(manifest),
        _placeholders_are_noted(manifest),
        _executables_stay_inside(manifest),
        _widgets_fit_the_profile(manifest),
        _images_exist(manifest, subject.tree),
    )
    project = larger_project(manifest, subject.tree, subject.folder_name)
    return replace(verdict, notices=tuple(part_notices(manifest, project)))


def _has_applications(manifest: XmlElement) -> Iterator[Diagnostic]:
    applications = manifest.children_named(*APPLICATIONS)
    if not applications:
        hint = "add a <ui-application>, or one of the other kinds"
        yield manifest.error("application-required", "the package has no application", hint)
    for repeat in find_duplicates(application["appid"] for application in applications):
        message = f"two applications have the appid {quoted(repeat.text)}"
        yield repeat.error("appid-repeated", message, "give each an appid of its own")


def _placeholders_are_noted(manifest: XmlElement) -> Iterator[Diagnostic]:
    values = [
        manifest["package"],
        *(each["appid"] for each in manifest.children_named(*APPLICATIONS)),
    ]
    if unfilled := [value for value in values if is_placeholder(value.text)]:
        message = f"{quoted(unfilled[0].text)} is a placeholder that a .NET MAUI build fills in"
        hint = "it is recorded as it stands; the real id is the ApplicationId in the .csproj"
        yield unfilled[0].warning("placeholder", message, hint)


def _executables_stay_inside(manifest: XmlElement) -> Iterator[Diagnostic]:
    """They are build products, so a source repository need not have them."""
    for element in manifest.descendants():
        for path in (element["exec"], element["license"]):
            if normalise_path(path.text) is None:
                yield path.locate(path_escape_error(path.text, f"the {path.name} path"))


def _widgets_fit_the_profile(manifest: XmlElement) -> Iterator[Diagnostic]:
    if {profile["name"].text for profile in manifest.children_named("profile")} != {"wearable"}:
        return
    for element in manifest.descendants():
        if element.name == "support-size" and element.text.startswith("4x"):
            message = f"a widget of size {quoted(element.text)} does not fit a wearable"
            yield element.warning("value-unknown", message, 'use "2x2"')


def _images_exist(manifest: XmlElement, tree: Tree) -> Iterator[Diagnostic]:
    names = {path.rpartition("/")[2] for path in tree.files if path.startswith(("shared/", "res/"))}
    reported = set()
    for noun, image in _images(manifest):
        written = image.text
        if not written or written in reported or is_rendered_by_the_build(written):
            continue
        reported.add(written)
        # An image may be under a folder for its screen density, which the manifest leaves out.
        places = [normalise_path(written, folder) for folder in _RESOURCE_FOLDERS]
        is_present = written in names or any(place in tree.files for place in places)
        if not is_present and (
            fault := check_reference(tree, written, noun, "shared/res", "warning")
        ):
            yield image.locate(fault)


def _images(manifest: XmlElement) -> Iterator[tuple[str, XmlElement | XmlAttribute]]:
    for element in manifest.descendants():
        if element.name == "icon":
            yield "the icon", element
        elif element.name == "support-size":
            yield "the preview", element["preview"]
        elif element.name == "splash-screen":
            yield "the splash image", element["src"]


def _describe(manifest: XmlElement) -> Package:
    package = manifest["package"].text
    labels = [
        label
        for each in manifest.children_named(*APPLICATIONS)
        for label in each.children_named("label")
    ]
    holders = [each for each in manifest.descendants() if each.name == "privileges"]
    privileges = [each.text for holder in holders for each in holder.children if each.text]

    icon = next((each.text for each in manifest.descendants() if each.name == "icon"), "")

    translations: dict[str, dict[str, str]] = {}
    for key, elements in (
        ("name", labels),
        ("description", manifest.children_named("description")),
    ):
        for element in elements:
            if language := element["xml:lang"].text:
                translations.setdefault(language, {}).setdefault(key, element.text)

    return Package(
        format="tizen",
        id=package,
        folder_name=package,
        name=_plainest(labels) or package,
        version=manifest["version"].text,
        description=_plainest(manifest.children_named("description")),
        author=_plainest(manifest.children_named("author")),
        min_host_version=manifest["api-version"].text,
        platforms=tuple(profile["name"].text for profile in manifest.children_named("profile")),
        permissions=tuple(map(Permission, dict.fromkeys(privileges))),
        translations=translations,
        icons=normalise_paths(*(join_path(folder, icon) for folder in _RESOURCE_FOLDERS if icon)),
    )


def _plainest(elements: list[XmlElement]) -> str:
    """The text that is in no particular language or, failing that, the first."""
    unmarked = [element for element in elements if not element["xml:lang"]]
    return next((element.text for element in unmarked + elements), "")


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
