"""Telling local paths from ssh addresses."""

import ntpath
import posixpath
from types import SimpleNamespace

import pytest

from geopkg.models import urls
from geopkg.models.urls import Endpoint


@pytest.fixture
def on_windows(monkeypatch):
    monkeypatch.setattr(urls, "os", SimpleNamespace(path=ntpath))


@pytest.mark.usefixtures("on_windows")
@pytest.mark.parametrize("path", [r"C:\repo", "c:/repo", "C:repo", r"\\?\C:\repo", r"\\host\a\b"])
def test_a_windows_path_is_not_an_ssh_address(path):
    assert Endpoint.parse(path) == ("file", "", None)


@pytest.mark.usefixtures("on_windows")
@pytest.mark.parametrize(("address", "host"), [("gh:club/app", "gh"), ("git@c:app", "c")])
def test_a_short_ssh_address_is_not_a_drive_on_windows(address, host):
    assert Endpoint.parse(address) == ("ssh", host, 22)


def test_one_letter_is_an_ssh_host_on_other_systems(monkeypatch):
    monkeypatch.setattr(urls, "os", SimpleNamespace(path=posixpath))
    assert Endpoint.parse("c:/repo") == ("ssh", "c", 22)
