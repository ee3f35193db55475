"""Writes down what a command has learnt of the store's indexes."""

from contextlib import suppress

from geopkg.registry.commit import commit
from geopkg.registry.errors import RegistryError
from geopkg.registry.index_list import IndexList
from geopkg.registry.store import Store
from geopkg.registry.view import View

from ..errors import GeopkgError
from .known import Indexes


def remember(indexes: Indexes, store: Store) -> None:
    """A store that cannot be written can still be searched."""
    with suppress(RegistryError, GeopkgError), store.locked():
        listed = indexes.noted_in(IndexList.read(store.layout))
        commit(View(store), [listed.saved(store.layout)])
