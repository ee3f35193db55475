"""The machine that the manual's examples run on: a home folder, a terminal and `example.org`.

Every connection goes through a proxy on loopback, so the examples can show ordinary URLs without
leaving this machine.
"""

import os
import re
import secrets
import shutil
import ssl
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest import mock

import trustme

from support.keys import signed
from support.links import NetworkLink, Proxy
from support.packages import FIXTURES, fixture, with_fields, write
from support.relays import real_relay
from support.repositories import Repository
from support.servers import WebServer, serving
from support.terminal import run_program_on_terminal

SHOWN_HOME = "/home/you"

_GEOGRAM = ".local/share/geogram"
_GEOGRAM_CONFIG = {"profiles": [{"id": "1", "callsign": "X1ABCD"}], "activeProfileId": "1"}
_GIT_CONFIG = """
[user]
name = You
email = you@example.org
[init]
defaultBranch = main
"""
# The progress display, which geopkg erases when the download is done.
_ERASED_LINE = re.compile(r"(\r\x1b\[K[^\r\n]*)*\r\x1b\[K")
# Runs one command, and keeps its working folder and exported variables for the next one.
_SHELL_SCRIPT = """
. "$STATE"
{command}
status=$?
{{ export -p; echo "cd '$PWD'"; }} > "$STATE"
exit $status
"""


class ExampleMachine:
    """Runs shell commands one after another, as a user would in one terminal."""

    def __init__(self, home, environment):
        self.home = home
        self._environment = environment

    def run(self, command, typed=""):
        """Run a command with `typed` as its input. Return its exit code and its output."""
        script = _SHELL_SCRIPT.format(command=command)
        code, output = run_program_on_terminal(["sh", "-c", script], typed, self._environment)
        output = _ERASED_LINE.sub("", output)
        return code, output.replace(str(self.home), SHOWN_HOME)


@contextmanager
def example_machine(folder, with_relay=False):
    """Start the servers, and yield a machine with an empty Geogram profile and `fixtures/`.

    `folder` is for the servers' files. Commands can reach the served repositories as `$SERVED`.
    """
    served = folder / "served"
    _create_repositories(served)
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "authority.pem")

    with ExitStack() as stack:
        home = stack.enter_context(_temporary_home())
        write(home, {".gitconfig": _GIT_CONFIG, f"{_GEOGRAM}/config.json": _GEOGRAM_CONFIG})
        (home / _GEOGRAM / "devices/X1ABCD").mkdir(parents=True)
        shutil.copytree(FIXTURES, home / "fixtures")
        write(folder, {"state": f"cd {home}"})

        proxy = stack.enter_context(serving(Proxy("http")))
        servers = _start_servers(stack, folder, home, authority, with_relay)
        proxy.ports = {host: server.server_address[1] for host, server in servers.items()}
        environment = {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "HOME": str(home),
            "LANG": "C.UTF-8",
            "NO_COLOR": "1",
            "all_proxy": proxy.url,
            "GIT_CONFIG_NOSYSTEM": "1",
            "GIT_SSL_CAINFO": str(folder / "authority.pem"),
            "SERVED": str(served),
            "STATE": str(folder / "state"),
        }
        yield ExampleMachine(home, environment)


@contextmanager
def _temporary_home():
    """Make a folder whose path is as long as SHOWN_HOME, so that lines wrap as they are shown."""
    home = None
    while home is None:
        candidate = Path("/tmp", secrets.token_hex(2))
        with suppress(FileExistsError):
            candidate.mkdir(mode=0o700)
            home = candidate
    try:
        yield home
    finally:
        shutil.rmtree(home)


def _create_repositories(served):
    """Create the repositories of example.org. The next ham-logbook is committed but not tagged."""
    logbook = fixture("geogram/ham-logbook")
    next_logbook = with_fields(logbook, version="1.3.0", permissions=["storage", "geolocation"])
    with mock.patch.dict(os.environ, GIT_CONFIG_GLOBAL=os.devnull):
        repository = Repository(served / "ham-logbook.git")
        repository.commit(signed(logbook), "v1.2.0")
        repository.commit(signed(next_logbook))
        for name, tag in (("tracker-aprs", "v0.5.0"), ("battery-cli", "v1.0.0")):
            Repository(served / f"{name}.git").commit(signed(fixture(f"geogram/{name}")), tag)
        Repository(served / "my-weather.git", "--bare").git("config", "http.receivepack", "true")


def _start_servers(stack, folder, home, authority, with_relay):
    """Start a server for each host name that the examples use, and return them by that name."""
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("example.org", "*.example.org").configure_cert(tls)

    public, private, club = (WebServer(folder / "served", tls) for _ in range(3))
    public.allows_filter = private.allows_filter = True
    private.login = "you:TOKEN"
    club.intercept = lambda request: _send_file(request, home)
    servers = {"example.org": public, "git.example.org": private, "club.example.org": club}
    if with_relay:
        relay_url = stack.enter_context(real_relay(folder / "relay"))
        servers["relay.example.org"] = _TlsFrontEnd(relay_url, tls)
    return {host: stack.enter_context(serving(server)) for host, server in servers.items()}


def _send_file(request, folder):
    file = folder / request.path.partition("?")[0].lstrip("/")
    return request.reply(200, file.read_bytes()) if file.is_file() else request.reply(404)


class _TlsFrontEnd(NetworkLink):
    """Adds TLS to a server that has none."""

    def __init__(self, url, tls):
        super().__init__(url)
        self._tls = tls

    def finish_request(self, client, address):
        with suppress(OSError), self._tls.wrap_socket(client, server_side=True) as connection:
            super().finish_request(connection, address)
