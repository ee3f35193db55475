"""Recognises build output that was committed with a Tizen project."""

from collections.abc import Collection

_DOTNET_SOURCES = (".csproj", ".fsproj", ".vbproj", ".cs")
_DOTNET_OUTPUT = ("bin", "obj", ".vs")
_NATIVE_PROJECTS = ("project_def.prop", ".tproject")
_NATIVE_OUTPUT = ("Debug", "Release")
# Not all of bin/: an already built package keeps its programs directly in that folder.
_ALWAYS_OUTPUT = ("obj", "bin/Debug", "bin/Release")


def find_build_output(paths: Collection[str]) -> set[str]:
    """Return those of a Tizen package's paths that are build output.

    A folder such as bin/ or Debug/ counts as output if it is beside the sources or project file
    that it is built from. The top-level obj/, bin/Debug/ and bin/Release/ always count. The paths
    are relative to the package's folder.
    """
    folders = set(_ALWAYS_OUTPUT)
    for path in paths:
        folder, slash, name = path.rpartition("/")
        if name.endswith(_DOTNET_SOURCES):
            folders.update(folder + slash + output for output in _DOTNET_OUTPUT)
        elif name in _NATIVE_PROJECTS:
            folders.update(folder + slash + output for output in _NATIVE_OUTPUT)
    return {path for path in paths if not folders.isdisjoint(_parent_folders(path))}


def _parent_folders(path: str) -> list[str]:
    return [path[:index] for index, letter in enumerate(path) if letter == "/"]
