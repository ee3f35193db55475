"""Parses and compares versions, and matches them against ranges."""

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
_STABLE_SUFFIXES = ("final", "release", "stable", "ga")
_FIRST_YEAR = 1970
_MAX_LENGTH = 256

# A comparison operator, and the version to compare with.
Bound = tuple[Callable[[Version, Version], bool], Version]


def parse_version(text: str) -> Version | None:
    """Parse a strict semantic version. Return None if `text` is not one."""
    if len(text) > _MAX_LENGTH or not text.isascii() or text != text.strip():
        return None
    return Version.parse(text) if Version.is_valid(text) else None


def coerce_to_release(text: str) -> Version | None:
    """Convert a loosely written version to three numbers, dropping any pre-release suffix.

    For example, `1.2-SNAPSHOT` and `v1.2.x` give 1.2.0. Return None if `text` is not one to three
    numbers with such optional parts.
    """
    try:
        partial = _PartialVersion.parse(text)
    except ValueError:
        return None
    return partial.lowest.finalize_version() if partial.numbers else None


def is_host_too_old(host_version: str, minimum: str) -> bool:
    """Whether the app that runs packages (Geogram) is older than the `minimum` that one requires.

    False if either version cannot be parsed. `minimum` must be a strict semantic version.
    """
    required = parse_version(minimum)
    host = parse_version(host_version.removeprefix("v")) or coerce_to_release(host_version)
    return required is not None and host is not None and host < required


@dataclass(frozen=True, order=True)
class LooseVersion:
    """A comparable version that need not be strict semver: `1.4`, `V2`, `1.2.3.4` or `2.0rc1`.

    Real git tags and manifests write versions in these ways.
    """

    padded: tuple[int, ...]
    """All four numbers, padded with zeros. It comes first so that it outranks the pre-release."""
    version: Version
    """The first three numbers, padded with zeros, and any pre-release."""
    numbers: tuple[int, ...] = field(compare=False)
    """The numbers as written, without padding."""
    text: str = field(compare=False)
    """The version as written, without a leading "v"."""

    @classmethod
    def parse(cls, text: str) -> "LooseVersion | None":
        """Parse one to four numbers, with an optional "v" and suffix. Return None for other text.

        A suffix marks a pre-release, unless it is "final", "release", "stable", "ga" or a `+build`.
        """
        match = _LOOSE.fullmatch(text.strip()) if len(text) <= _MAX_LENGTH else None
        if match is None:
            return None
        numbers = tuple(map(int, match[1].split(".")))
        padded = (*numbers, 0, 0, 0)[:4]
        major, minor, patch, _ = padded
        prerelease = match[2] if match[2] and match[2].lower() not in _STABLE_SUFFIXES else None
        return cls(padded, Version(major, minor, patch, prerelease), numbers, match[0].lstrip("vV"))

    @property
    def starts_with_year(self) -> bool:
        """Whether the first number is 1970 or more."""
        return self.numbers[0] >= _FIRST_YEAR

    @property
    def is_date(self) -> bool:
        """Whether this is a date, such as `2024.01.15`, instead of a version number.

        That is so if it starts with a year and is not a strict semantic version. A strict one, such
        as `2024.1.15`, is taken to be how its author numbers releases.
        """
        return self.starts_with_year and parse_version(self.text) is None

    def is_prefix_of(self, other: "LooseVersion") -> bool:
        """Whether the numbers of `other` start with this version's. Pre-releases are ignored.

        For example, `1.4` is a prefix of 1.4.2, and `3.4.5` of 3.4.5-SNAPSHOT.
        """
        return (*other.numbers, 0, 0, 0)[: len(self.numbers)] == self.numbers


def is_lower(version: str, than: str) -> bool | None:
    """Whether `version` is lower than `than`. None if they are equal or either is unparsable."""
    left, right = LooseVersion.parse(version), LooseVersion.parse(than)
    if left is None or right is None or left == right:
        return None
    return left < right


@dataclass(frozen=True)
class VersionRange:
    """A range in npm's notation, such as `^1.2 || 2.x`, or an interval, such as `[1.2,2)`."""

    alternatives: tuple[tuple[Bound, ...], ...]
    """A version is in the range if it satisfies every bound of any one alternative."""

    @classmethod
    def parse(cls, text: str) -> "VersionRange | None":
        """Parse a range such as `^1.2 || 2.x` or `[1.2,2)`. Return None if it is malformed."""
        if len(text) > _MAX_LENGTH:
            return None
        try:
            return cls(tuple(tuple(_parse_bounds(part.strip())) for part in text.split("||")))
        except ValueError:
            return None

    def __contains__(self, version: Version) -> bool:
        return any(_satisfies(version, bounds) for bounds in self.alternatives)


@dataclass(frozen=True)
class _PartialVersion:
    """A version in which trailing numbers may be missing or wildcards: `1`, `1.2` or `1.x`."""

    numbers: tuple[int, ...]
    prerelease: str | None

    @classmethod
    def parse(cls, text: str) -> "_PartialVersion":
        match = _PARTIAL.fullmatch(text.strip())
        if match is None or len(text) > _MAX_LENGTH:
            raise ValueError(text)
        numbers = []
        for part in match.group(1, 2, 3):
            if not (part and part.isdecimal()):
                break
            numbers.append(int(part))
        return cls(tuple(numbers), match[4])

    @property
    def lowest(self) -> Version:
        """This version with its missing numbers set to zero: `1.x` gives 1.0.0."""
        major, minor, patch = (*self.numbers, 0, 0, 0)[:3]
        return Version(major, minor, patch, self.prerelease)

    def after(self, fixed: int) -> Version:
        """Return the next version that differs in its first `fixed` numbers.

        For 1.2.3, `fixed=1` gives 2.0.0 and `fixed=2` gives 1.3.0.
        """
        numbers = (*self.numbers[: fixed - 1], self.numbers[fixed - 1] + 1)
        return _PartialVersion(numbers, None).lowest


def _satisfies(version: Version, bounds: tuple[Bound, ...]) -> bool:
    if not all(compare(version, limit) for compare, limit in bounds):
        return False
    if version.prerelease is None:
        return True
    # As in npm, a pre-release matches only a range that names a pre-release of the same version.
    release = version.finalize_version()
    return any(limit.prerelease and limit.finalize_version() == release for _, limit in bounds)


def _parse_bounds(text: str) -> list[Bound]:
    """Parse a version range that has no `||` into (operator, version) tests that must all hold.

    Examples are `>=1.2 <2`, `1.2 - 1.4` and `[1.2,2)`. Raises ValueError if it is malformed.
    """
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
        compare = operator.ge if opening == "[" else operator.gt
        bounds.append((compare, _PartialVersion.parse(low).lowest))
    if high:
        compare = operator.le if closing == "]" else operator.lt
        bounds.append((compare, _PartialVersion.parse(high).lowest))
    return bounds


def _comparator_bounds(text: str) -> list[Bound]:
    """Convert one term of a version range into (operator, version) tests that must all hold.

    For example, `^1.2.3` gives `>= 1.2.3` and `< 2.0.0`. Raises ValueError if it is malformed.
    """
    match = _COMPARATOR.fullmatch(text.strip())
    if match is None:
        raise ValueError(text)
    symbol, partial = match[1], _PartialVersion.parse(match[2])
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

    first_non_zero = next(
        (index + 1 for index, number in enumerate(partial.numbers) if number), given
    )
    by_symbol: dict[str, list[Bound]] = {
        ">=": [at_least],
        ">": [above],
        "<=": [at_most],
        "<": [(operator.lt, partial.lowest)],
        "^": [at_least, (operator.lt, partial.after(first_non_zero))],
        "~": [at_least, (operator.lt, partial.after(min(given, 2)))],
    }
    return by_symbol.get(symbol, [at_least, at_most])
