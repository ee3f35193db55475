"""`source add`, `list` and `remove`. None of them contacts anything."""

from collections.abc import Callable
from dataclasses import replace

from geopkg.registry.package_sources import GIT, RELAY, PackageSource, SourceList
from geopkg.registry.store import Store
from geopkg.registry.view import View

from ..committing import carry_out
from ..diagnostics import quoted
from ..errors import ExitCode, refusal, usage_error
from ..inventory.descriptions import of_store
from ..planning.plan import Plan
from ..redaction import redact, without_secrets
from ..results import Result
from ..settings import Settings
from ..sources.pasted.requests import check_is_whole, pasted_request
from ..sources.reading import Reading
from ..sources.source import checked_relay_url, is_relay_url, same_source


def add_source(url: str, name: str | None, settings: Settings) -> Result:
    if is_relay_url(url):
        type, url = RELAY, checked_relay_url(url)
    else:
        parsed = check_is_whole(pasted_request(url, Reading())).source
        if parsed.kind == "download":
            raise usage_error("an archive cannot be a source", "give a git repository or a relay")
        type, url = GIT, str(parsed)
    address = without_secrets(url)

    def make_plan(view: View) -> Plan:
        listed = SourceList(view.layout)
        if any(_is_at(source, url) for source in listed.sources):
            return Plan()
        new = PackageSource.new(type, address, name or redact(url).rpartition("://")[2])
        if any(source.name == new.name for source in listed.sources):
            message = f"another source is named {quoted(new.name)}"
            raise refusal(
                ExitCode.CONFLICT,
                "source-name-taken",
                message,
                "choose one: `geopkg source add --name`",
            )
        return Plan([listed.replaced_by([*listed.sources, new])])

    return _change_sources(make_plan, settings)


def remove_source(name: str, missing_ok: bool, settings: Settings) -> Result:
    def make_plan(view: View) -> Plan:
        listed = SourceList(view.layout)
        staying = [each for each in listed.sources if each.name != name and not _is_at(each, name)]
        if len(staying) < len(listed.sources):
            return Plan([listed.replaced_by(staying)])
        if missing_ok:
            return Plan()
        message = f"{quoted(name)} is not among the sources"
        raise refusal(
            ExitCode.NOT_INSTALLED, "source-not-listed", message, "see `geopkg source list`"
        )

    return _change_sources(make_plan, settings)


def list_sources(settings: Settings) -> Result:
    store = settings.store()
    return of_store(store, _with_sources(Result(), store))


def _change_sources(make_plan: Callable[[View], Plan], settings: Settings) -> Result:
    store = settings.store_to_change()
    return _with_sources(carry_out(store, make_plan, settings), store)


def _is_at(source: PackageSource, url: str) -> bool:
    is_spelt_so = source.url.rstrip("/") == without_secrets(url).rstrip("/")
    return is_spelt_so or same_source(source.url, url)


def _with_sources(result: Result, store: Store) -> Result:
    sources = store.read(lambda: SourceList(store.layout).sources)
    shown = [
        {**each.fields, "url": redact(each.url), "name": redact(each.name)} for each in sources
    ]
    return replace(result, details={**result.details, "sources": shown})
