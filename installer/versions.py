"""Semantic versions, and ranges of them in npm's notation or as intervals such as `[1.2,2)`."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field

from semver import Version

_PARTIAL = re.compile(
    r"[vV]?([0-9]{1,15}|[xX*])(?:\.([0-9]{1,15}|[xX*]))?(?:\.([0-9]{1,15}|[xX*]))?"
    r"(?:-([0-9A-Za-z.-]+))?(?:\+[0-9A-Za-z.-]+)?"
)
_COMPARATOR = re.compile(r"(\^|~|>=|<=|>|<|=)?(.+)")
_INTERVAL = re.compile(r"([\[(])([^,]*),([^,]*)([\])])")
_LOOSE = re.compile(
    r"[vV]?([0-9]{1,15}(?:\.[0-9]{1,15}){0,3})"
    r"(?:(?:-|[._]?(?=[A-Za-z]))([0-9A-Za-z.-]+))?(?:\+[0-9A-Za-z.-]+)?"
)
_SAYS_STABLE = ("final", "release", "stable", "ga")
_FIRST_YEAR = 1970
_LONGEST = 256

Bound = tuple[Callable[[Version, Version], bool], Version]


def parse_version(text: str) -> Version | None:
    """A strict semantic version, or None."""
    if len(text) > _LONGEST or not text.isascii() or text != text.strip():
        return None
    return Version.parse(text) if Version.is_valid(text) else None


def coerce_to_release(text: str) -> Version | None:
    """The release that a loosely written version stands for: `1.2-SNAPSHOT` is 1.2.0."""
    try:
        partial = _Partial.parse(text)
    except ValueError:
        return None
    return partial.lowest.finalize_version() if partial.numbers else None


def is_host_too_old(host_version: str, minimum: str) -> bool:
    """Whether the host is older than a package's minimum. False if either cannot be parsed."""
    least = parse_version(minimum)
    host = parse_version(host_version.removeprefix("v")) or coerce_to_release(host_version)
    return least is not None and host is not None and host < least


@dataclass(frozen=True, order=True)
class LooseVersion:
    """A version as tags and manifests really have it: `1.4`, `V2`, `1.2.3.4` or `2.0rc1`."""

    version: Version
    fourth: int
    numbers: tuple[int, ...] = field(compare=False)
    """Those that are written."""
    text: str = field(compare=False)

    @classmethod
    def parse(cls, text: str) -> "LooseVersion | None":
        match = _LOOSE.fullmatch(text.strip()) if len(text) <= _LONGEST else None
        if match is None:
            return None
        numbers = tuple(map(int, match[1].split(".")))
        major, minor, patch, fourth = (*numbers, 0, 0, 0)[:4]
        prerelease = match[2] if match[2] and match[2].lower() not in _SAYS_STABLE else None
        return cls(Version(major, minor, patch, prerelease), fourth, numbers, match[0].lstrip("vV"))

    @property
    def starts_with_year(self) -> bool:
        return self.numbers[0] >= _FIRST_YEAR

    @property
    def is_date(self) -> bool:
        """A year in a strict semantic version is its author's way of counting."""
        return self.starts_with_year and parse_version(self.text) is None

    def is_prefix_of(self, other: "LooseVersion") -> bool:
        """`1.4` is a true name for 1.4.2, and `3.4.5` for 3.4.5-SNAPSHOT."""
        return (*other.numbers, 0, 0, 0)[: len(self.numbers)] == self.numbers


def is_lower(version: str, than: str) -> bool | None:
    """None if they are equal, or cannot be compared."""
    one, other = LooseVersion.parse(version), LooseVersion.parse(than)
    return None if one is None or other is None or one == other else one < other


@dataclass(frozen=True)
class VersionRange:
    alternatives: tuple[tuple[Bound, ...], ...]

    @classmethod
    def parse(cls, text: str) -> "VersionRange | None":
        if len(text) > _LONGEST:
            return None
        try:
            return cls(tuple(tuple(_bounds(part.strip())) for part in text.split("||")))
        except ValueError:
            return None

    def __contains__(self, version: Version) -> bool:
        return any(_satisfies(version, bounds) for bounds in self.alternatives)


@dataclass(frozen=True)
class _Partial:
    """A version with some of its three numbers left open."""

    numbers: tuple[int, ...]
    prerelease: str | None

    @classmethod
    def parse(cls, text: str) -> "_Partial":
        match = _PARTIAL.fullmatch(text.strip())
        if match is None or len(text) > _LONGEST:
            raise ValueError(text)
        numbers = []
        for part in match.group(1, 2, 3):
            if not (part and part.isdecimal()):
                break
            numbers.append(int(part))
        return cls(tuple(numbers), match[4])

    @property
    def lowest(self) -> Version:
        major, minor, patch = (*self.numbers, 0, 0, 0)[:3]
        return Version(major, minor, patch, self.prerelease)

    def after(self, fixed: int) -> Version:
        """The first release that differs within the first `fixed` numbers."""
        numbers = (*self.numbers[: fixed - 1], self.numbers[fixed - 1] + 1)
        return _Partial(numbers, None).lowest


def _satisfies(version: Version, bounds: tuple[Bound, ...]) -> bool:
    if not all(compare(version, limit) for compare, limit in bounds):
        return False
    if version.prerelease is None:
        return True
    # As in npm, a pre-release matches only a range that names a pre-release of the same version.
    release = version.finalize_version()
    return any(limit.prerelease and limit.finalize_version() == release for _, limit in bounds)


def _bounds(text: str) -> list[Bound]:
    if interval := _INTERVAL.fullmatch(text):
        return _interval_bounds(*(part.strip() for part in interval.groups()))

    low, hyphen, high = text.partition(" - ")
    if hyphen:
        return _comparator_bounds(f">={low}") + _comparator_bounds(f"<={high}")

    words = re.sub(r"([<>=^~])\s+", r"\1", text).replace(",", " ").split()
    return [bound for word in words for bound in _comparator_bounds(word)]


def _interval_bounds(opening: str, low: str, high: str, closing: str) -> list[Bound]:
    bounds: list[Bound] = []
    if low:
        bounds.append((operator.ge if opening == "[" else operator.gt, _Partial.parse(low).lowest))
    if high:
        bounds.append((operator.le if closing == "]" else operator.lt, _Partial.parse(high).lowest))
    return bounds


def _comparator_bounds(text: str) -> list[Bound]:
    match = _COMPARATOR.fullmatch(text.strip())
    if match is None:
        raise ValueError(text)
    sign, partial = match[1], _Partial.parse(match[2])
    given = len(partial.numbers)
    if given == 0:
        return []

    at_least: Bound = (operator.ge, partial.lowest)
    if given == 3:
        at_most: Bound = (operator.le, partial.lowest)
        above: Bound = (operator.gt, partial.lowest)
    else:
        at_most = (operator.lt, partial.after(given))
        above = (operator.ge, partial.after(given))

    first_non_zero = next((at + 1 for at, number in enumerate(partial.numbers) if number), given)
    by_sign: dict[str, list[Bound]] = {
        ">=": [at_least],
        ">": [above],
        "<=": [at_most],
        "<": [(operator.lt, partial.lowest)],
        "^": [at_least, (operator.lt, partial.after(first_non_zero))],
        "~": [at_least, (operator.lt, partial.after(min(given, 2)))],
    }
    return by_sign.get(sign, [at_least, at_most])
