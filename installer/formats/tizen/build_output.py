"""What a build leaves in a Tizen project's folder, and people then commit."""

from collections.abc import Collection

_DOTNET_SOURCES = (".csproj", ".fsproj", ".vbproj", ".cs")
_DOTNET_OUTPUT = ("bin", "obj", ".vs")
_NATIVE_PROJECTS = ("project_def.prop", ".tproject")
_NATIVE_OUTPUT = ("Debug", "Release")
# A built package has a bin/ too, but its programs lie directly in that.
_ALWAYS_OUTPUT = ("obj", "bin/Debug", "bin/Release")


def find_build_output(paths: Collection[str]) -> set[str]:
    """Of a package's paths, those in a folder that its tools fill, beside what they build from."""
    folders = set(_ALWAYS_OUTPUT)
    for path in paths:
        folder, slash, name = path.rpartition("/")
        if name.endswith(_DOTNET_SOURCES):
            folders.update(folder + slash + each for each in _DOTNET_OUTPUT)
        elif name in _NATIVE_PROJECTS:
            folders.update(folder + slash + each for each in _NATIVE_OUTPUT)
    return {path for path in paths if not folders.isdisjoint(_folders_around(path))}


def _folders_around(path: str) -> list[str]:
    return [path[:index] for index, letter in enumerate(path) if letter == "/"]
