"""Validates a Tizen app's manifest and files, and reads its metadata into a `Package`."""

import re
from collections.abc import Iterator
from dataclasses import replace

from geopkg.registry.package import Package, Permission

from ...checks.fields import find_duplicates
from ...checks.paths import check_folder_name, check_reference, path_escape_error
from ...checks.xml_reader import XmlAttribute, XmlElement, read_xml
from ...models.tree import Tree, join_path, normalise_path, normalise_paths
from ...reporting.diagnostics import Diagnostic, quoted
from ...reporting.errors import validation_error
from ..protocol import CheckInput, Verdict
from ..table import TIZEN_MANIFEST
from .element_rules import APPLICATIONS, NAMESPACE, check_element

_RESOURCE_FOLDERS = ("shared/res", "res", "")
_PROJECT_FILES = (".csproj", ".fsproj", "project_def.prop")
_FLUTTER_PROGRAMS = ("runner", "Runner.dll")
_OUTSIDE_REFERENCE = re.compile(rb"<(?:ProjectReference\s+Include|Import\s+Project)=\"\.\.[\\/]")
# A MAUI build generates icons and splash screens for each screen density, under these names.
_GENERATED_IMAGE = re.compile(
    r"(\w+dpi/)?[^/]+\.(low|medium|x{0,2}high)\.png|splash/[^/]+\.\w+dpi\.(portrait|landscape)\.png"
)


def check(check_input: CheckInput) -> Verdict:
    """Check a Tizen app, and return its metadata, errors and warnings.

    Raises GeopkgError only if the manifest cannot be read at all, or its root element is not
    Tizen's <manifest>.
    """
    manifest = read_xml(TIZEN_MANIFEST, check_input.tree.read(TIZEN_MANIFEST))
    if (manifest.name, manifest.namespace) != ("manifest", NAMESPACE):
        message = "the root element is not Tizen's <manifest>"
        hint = f'make the root element <manifest xmlns="{NAMESPACE}" ...>'
        raise validation_error(manifest.error("xml-root", message, hint))

    verdict = Verdict.from_rules(
        _build_package(manifest),
        check_element(manifest),
        check_folder_name(manifest["package"], manifest["package"].text),
        _check_applications(manifest),
        _check_placeholders(manifest),
        _check_executable_paths(manifest),
        _check_widget_sizes(manifest),
        _check_images(manifest, check_input.tree),
    )
    project = _detect_parent_project(manifest, check_input.tree, check_input.folder_name)
    return replace(verdict, notices=tuple(_warn_of_parent_project(manifest, project)))


def _check_applications(manifest: XmlElement) -> Iterator[Diagnostic]:
    """Require at least one element such as <ui-application>, and a different appid on each."""
    applications = manifest.children_named(*APPLICATIONS)
    if not applications:
        hint = "add an application element, such as <ui-application> or <service-application>"
        yield manifest.error("application-required", "the package has no application", hint)
    for duplicate in find_duplicates(application["appid"] for application in applications):
        message = f"two applications have the appid {quoted(duplicate.text)}"
        yield duplicate.error("appid-repeated", message, "give each application a unique appid")


def _check_placeholders(manifest: XmlElement) -> Iterator[Diagnostic]:
    """Warn if the package id or an appid is a placeholder that a .NET MAUI build fills in."""
    values = [
        manifest["package"],
        *(app["appid"] for app in manifest.children_named(*APPLICATIONS)),
    ]
    if unfilled := [value for value in values if _is_maui_placeholder(value.text)]:
        message = f"{quoted(unfilled[0].text)} is a placeholder that a .NET MAUI build fills in"
        hint = "geopkg records the placeholder; for the real id, see ApplicationId in the .csproj"
        yield unfilled[0].warning("placeholder", message, hint)


def _check_executable_paths(manifest: XmlElement) -> Iterator[Diagnostic]:
    """Check that "exec" and "license" paths stay inside the package.

    The files need not exist: they are build products, which a source repository may not have.
    """
    for element in manifest.descendants():
        for path in (element["exec"], element["license"]):
            if normalise_path(path.text) is None:
                yield path.locate(path_escape_error(path.text, f"the {path.name} path"))


def _check_widget_sizes(manifest: XmlElement) -> Iterator[Diagnostic]:
    """Warn of a wide widget size, such as "4x2", in a package that is only for wearables."""
    if {profile["name"].text for profile in manifest.children_named("profile")} != {"wearable"}:
        return
    for element in manifest.descendants():
        if element.name == "support-size" and element.text.startswith("4x"):
            message = f"a widget of size {quoted(element.text)} does not fit a wearable"
            yield element.warning("value-unknown", message, 'use "2x2"')


def _check_images(manifest: XmlElement, tree: Tree) -> Iterator[Diagnostic]:
    """Warn of icons, previews and splash images that the manifest names but the package lacks.

    Images that a .NET MAUI build generates are skipped.
    """
    names = {path.rpartition("/")[2] for path in tree.files if path.startswith(("shared/", "res/"))}
    reported = set()
    for noun, image in _list_images(manifest):
        written = image.text
        if not written or written in reported or _is_generated_image(written):
            continue
        reported.add(written)
        # An image may be under a folder for its screen density, which the manifest leaves out.
        places = [normalise_path(written, folder) for folder in _RESOURCE_FOLDERS]
        is_present = written in names or any(place in tree.files for place in places)
        if is_present:
            continue
        if finding := check_reference(tree, written, noun, "shared/res", "warning"):
            yield image.locate(finding)


def _list_images(manifest: XmlElement) -> Iterator[tuple[str, XmlElement | XmlAttribute]]:
    """Yield each place where the manifest names an image, after a label such as "the icon"."""
    for element in manifest.descendants():
        if element.name == "icon":
            yield "the icon", element
        elif element.name == "support-size":
            yield "the preview", element["preview"]
        elif element.name == "splash-screen":
            yield "the splash image", element["src"]


def _build_package(manifest: XmlElement) -> Package:
    package = manifest["package"].text
    applications = manifest.children_named(*APPLICATIONS)
    labels = [label for app in applications for label in app.children_named("label")]
    descriptions = manifest.children_named("description")
    icon = next((element.text for element in manifest.descendants() if element.name == "icon"), "")

    privileges = []
    for element in manifest.descendants():
        if element.name == "privileges":
            privileges += [child.text for child in element.children if child.text]

    translations: dict[str, dict[str, str]] = {}
    for key, elements in (("name", labels), ("description", descriptions)):
        for element in elements:
            if language := element["xml:lang"].text:
                translations.setdefault(language, {}).setdefault(key, element.text)

    return Package(
        format="tizen",
        id=package,
        folder_name=package,
        name=_default_text(labels) or package,
        version=manifest["version"].text,
        description=_default_text(descriptions),
        author=_default_text(manifest.children_named("author")),
        min_host_version=manifest["api-version"].text,
        platforms=tuple(profile["name"].text for profile in manifest.children_named("profile")),
        permissions=tuple(map(Permission, dict.fromkeys(privileges))),
        translations=translations,
        icons=normalise_paths(*(join_path(folder, icon) for folder in _RESOURCE_FOLDERS if icon)),
    )


def _default_text(elements: list[XmlElement]) -> str:
    """Return the text of the first element with no `xml:lang`, or else of the first one."""
    unmarked = [element for element in elements if not element["xml:lang"]]
    return next((element.text for element in unmarked + elements), "")


def _detect_parent_project(manifest: XmlElement, tree: Tree, folder_name: str) -> str | None:
    """Return ".NET MAUI", "Flutter" or ".NET" if the package is the Tizen part of such an app.

    Return None if it seems to stand alone. Only the package's own files and the name of its folder
    are available as evidence.
    """
    top_files = [path for path in tree.files if "/" not in path]
    project_text = b"".join(tree.read(path) for path in top_files if path.endswith(_PROJECT_FILES))
    programs = [app["exec"].text for app in manifest.children_named(*APPLICATIONS)]

    is_maui_folder = folder_name == "Tizen" and not project_text
    if is_maui_folder or _is_maui_placeholder(manifest["package"].text):
        return ".NET MAUI"
    runs_flutter = any(program in _FLUTTER_PROGRAMS for program in programs)
    is_flutter_folder = folder_name == "tizen" and runs_flutter
    if is_flutter_folder or b"flutter" in project_text.lower():
        return "Flutter"
    return ".NET" if _OUTSIDE_REFERENCE.search(project_text) else None


def _warn_of_parent_project(manifest: XmlElement, project: str | None) -> Iterator[Diagnostic]:
    if project is not None:
        message = f"this is only the Tizen part of a {project} project, and cannot be built alone"
        hint = "to build the app, clone the whole repository: geopkg installs only the Tizen part"
        yield manifest.warning("part-of-project", message, hint)


def _is_maui_placeholder(text: str) -> bool:
    return text.startswith("maui-") and "placeholder" in text


def _is_generated_image(image: str) -> bool:
    return _is_maui_placeholder(image) or _GENERATED_IMAGE.fullmatch(image) is not None
