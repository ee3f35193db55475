"""Use of the operating system's certificate authorities and proxy settings."""

import urllib.request

import pytest
import trustme

from geopkg.registry.systems import networking
from support.links import Proxy
from support.packages import app
from support.systems import linux_only

pytestmark = linux_only


@pytest.fixture
def url(https, repo, patch):
    """The URL of a package on a server whose certificate neither git nor Python trusts."""
    for name in ("GIT_SSL_CAINFO", "SSL_CERT_FILE"):
        patch.delenv(name, raising=False)
    repo.commit(app())
    return f"{https.url}/package.git"


def test_macos_trusts_the_systems_authorities_and_no_others(macos, geopkg, url, workdir, patch):
    patch.setattr(networking, "_MACOS_CA_FILE", str(workdir / "none.pem"))
    assert geopkg("install", url).outcome == (3, "git-failed")
    patch.setattr(networking, "_MACOS_CA_FILE", str(workdir / "authority.pem"))
    assert geopkg("install", url).outcome == (0,)


def test_the_schannel_backend_trusts_the_system_as_well_as_gits_ca_file(
    geopkg, url, git_config, workdir, patch
):
    trustme.CA().cert_pem.write_to_path(workdir / "bundle.pem")
    git_config("http.sslCAInfo", workdir / "bundle.pem")
    patch.setenv("SSL_CERT_FILE", str(workdir / "authority.pem"))
    assert geopkg("install", url).outcome == (3, "git-failed")
    git_config("http.sslBackend", "schannel")
    assert geopkg("install", url).outcome == (0,)


def test_a_proxy_in_the_systems_settings_is_used(macos, geopkg, https, repo, start_server, patch):
    repo.commit(app())
    proxy = start_server(Proxy("http"))
    patch.setattr(urllib.request, "getproxies", lambda: {"https": proxy.url})
    geopkg.ok("install", f"{https.url}/package.git")
    assert proxy.connections > 0
