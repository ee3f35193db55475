"""What we ask a server for, and how that is put to each kind of server."""

from collections.abc import Sequence
from dataclasses import dataclass

from . import packets

NO_BLOBS = "blob:none"
ONLY_COMMITS = "tree:0"


@dataclass(frozen=True)
class Capabilities:
    version: int
    features: frozenset[str]
    algorithm: str = "sha1"

    @classmethod
    def parse(cls, lines: list[str]) -> "Capabilities":
        """Version 2 has a line for each. Version 0 has them behind the first ref."""
        if lines[:1] == ["version 2"]:
            version, words = 2, " ".join(lines[1:]).replace("fetch=", "").split()
        else:
            first = next((line for line in lines if "\0" in line), "")
            version, words = 0, first.partition("\0")[2].split()
        algorithm = "sha256" if "object-format=sha256" in words else "sha1"
        return cls(version, frozenset(words), algorithm)


# What GitHub, GitLab, Gitea and most other hosts can do.
COMMON_CAPABILITIES = Capabilities(2, frozenset({"shallow", "filter"}))


@dataclass(frozen=True)
class FetchRequest:
    wants: Sequence[str]
    shallow: bool = False
    filter: str | None = None
    """A server that cannot filter sends more."""
    bases: Sequence[str] = ()
    """Commits whose files the server may leave out, or send only the changes to."""
    haves: Sequence[str] = ()
    """Trees and blobs to leave out."""

    def encode(self, abilities: Capabilities) -> bytes:
        wants = [f"want {each}" for each in self.wants]
        haves = [f"have {each}" for each in (*self.bases, *self.haves)]
        options = ["thin-pack", "ofs-delta", "no-progress"]
        bounds = []
        if "shallow" in abilities.features:
            bounds += [f"shallow {each}" for each in self.bases]
            bounds += ["deepen 1"] if self.shallow else []
        if self.filter and "filter" in abilities.features:
            # dulwich's server, which speaks version 0, loses commits under any finer filter.
            bounds.append(f"filter {self.filter if abilities.version == 2 else NO_BLOBS}")

        if abilities.version == 2:
            arguments = [*options, *wants, *bounds, *haves, "done"]
            return packets.encode_command("fetch", abilities.algorithm, arguments)

        options += ["side-band-64k", "shallow", "filter", f"object-format={abilities.algorithm}"]
        wants[0] = " ".join([wants[0], *(each for each in options if each in abilities.features)])
        return (
            packets.encode_lines([*wants, *bounds])
            + packets.FLUSH
            + packets.encode_lines([*haves, "done"])
        )
