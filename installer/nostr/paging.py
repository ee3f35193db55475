"""Walks back through a relay's events. Relays cap each answer, and do not say at what."""

from collections.abc import Callable

from .events import NostrEvent

# So many in one second, and nothing else in the answer, is likelier a cap than chance.
_LIKELY_CAP = 10
_CROWDED = "it may have more events in one second than it sends in one answer"


def page_to_the_end(
    first: list[NostrEvent], page_until: Callable[[int | None], list[NostrEvent]]
) -> str | None:
    """Returns why events may be missing, if they may.

    `until` takes in its own second, so nothing is lost where a page ends within one.
    """
    seen, fullest = {event.id for event in first}, len(first)
    until = min((event.created_at for event in first), default=None)
    gap, has_skipped = None, False
    while page := page_until(until):
        times = [event.created_at for event in page]
        is_news = not seen.issuperset(event.id for event in page)
        seen.update(event.id for event in page)
        if has_skipped and is_news:
            gap = _CROWDED  # the page before was full, or it would have had these
        if is_news:
            until, fullest, has_skipped = min(times), max(fullest, len(page)), False
            continue

        if until is None or max(times) > until:
            return "it ignores requests for older events" if len(page) >= _LIKELY_CAP else gap
        if len(page) < max(fullest, 2):
            break
        if len(page) >= _LIKELY_CAP:
            gap = _CROWDED
        until, has_skipped = until - 1, True
    return gap
