"""Shared fixtures. Every test gets a home, a root and a cache of its own."""

import gc
import itertools
import os
import shutil
import ssl
import subprocess
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest import mock

import pytest
import tomli_w
import trustme
from hypothesis import HealthCheck, settings

from geopkg.network import policy
from geopkg.registry import disk
from geopkg.resolve import session
from geopkg.sandbox.pool import CheckerPool
from support.command import Geopkg
from support.links import NetworkLink
from support.packages import app as make_app
from support.packages import write
from support.posix import IS_POSIX, skip_unless_posix
from support.repositories import Repository
from support.servers import GitDaemon, WebServer, get_server_fixture, serving
from support.ssh import SshServer
from support.users import ordinary_user

# TEST_EFFORT=20 tries twenty times as many generated cases.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    max_examples=100 * int(os.environ.get("TEST_EFFORT", "1")),
)
settings.load_profile("seeded")

# platformdirs reads the last of these on Windows.
_HOME_VARIABLES = ("HOME", "USERPROFILE", "WIN_PD_OVERRIDE_LOCAL_APPDATA")
_RAM_DISK = "/dev/shm"
_CLEARED_VARIABLE_PREFIXES = (
    "GEOPKG_",
    "GEOGRAM_",
    "GIT_",
    "XDG_",
    "LC_",
    "LANG",
    "NETRC",
    "NO_COLOR",
    "COLUMNS",
    "PYTHONUTF8",
)


@pytest.fixture(scope="session", autouse=True)
def one_checking_process():
    """Share one checking process among in-process commands. It saves 0.3 s in each test."""
    pool = CheckerPool(size=1)
    pool.prestart()
    with (
        mock.patch.object(session, "CheckerPool", return_value=pool),
        mock.patch.object(pool, "close"),
    ):
        yield
    pool.close()


def pytest_xdist_auto_num_workers():
    """Use one more worker than there are cores, since many tests wait for a server or the disk."""
    return min((os.cpu_count() or 1) + 1, 8)


def pytest_collection_finish():
    """Keep the garbage collector from rescanning every object that the imports created."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def temporary_folder():
    """The parent of `place`: a RAM disk if there is room, since each transaction flushes."""
    has_space = (
        IS_POSIX
        and os.access(_RAM_DISK, os.W_OK)
        and shutil.disk_usage(_RAM_DISK).free > 2 * 1024**3
    )
    can_run_programs = has_space and not os.statvfs(_RAM_DISK).f_flag & os.ST_NOEXEC
    return _RAM_DISK if can_run_programs else tempfile.gettempdir()


@pytest.fixture
def other_disk(workdir):
    """A temporary folder on a different file system from `place`."""
    skip_unless_posix()
    for parent in filter(os.path.isdir, (_RAM_DISK, tempfile.gettempdir())):
        if os.stat(parent).st_dev != workdir.stat().st_dev:
            with tempfile.TemporaryDirectory(dir=parent) as folder:
                Path(folder).chmod(0o777)
                yield Path(folder)
            return
    pytest.skip("needs a second file system")


@pytest.fixture(autouse=True)
def workdir(monkeypatch, temporary_folder):
    """The test's scratch and working folder, which holds its `home`, `root` and `cache`.

    pytest's `tmp_path` would not do, because other users cannot enter it.
    """
    folder = Path(tempfile.mkdtemp(prefix="test-geopkg-", dir=temporary_folder)).resolve()
    for name in list(os.environ):
        if name.startswith(_CLEARED_VARIABLE_PREFIXES) or name.lower().endswith(
            ("_proxy", "_askpass")
        ):
            monkeypatch.delenv(name)
    for name, value in {
        **dict.fromkeys(_HOME_VARIABLES, folder / "home"),
        "GEOPKG_ROOT": folder / "root",
        "GEOPKG_CACHE": folder / "cache",
        "GEOPKG_TRACEBACK": "1",
        "GIT_CONFIG_NOSYSTEM": "1",
        "LANG": "C.UTF-8",
    }.items():
        monkeypatch.setenv(name, str(value))
    (folder / "home").mkdir()
    monkeypatch.chdir(folder)
    yield folder
    os.chdir(folder.parent)
    disk.delete(folder)


@pytest.fixture
def geopkg(workdir):
    """Runs geopkg commands on the test's root."""
    return Geopkg(workdir / "root")


@pytest.fixture
def unprivileged(workdir):
    """Like `geopkg`, but acts as an ordinary user when root runs the tests."""
    skip_unless_posix()
    command = Geopkg(workdir / "root")
    command.identity = partial(ordinary_user, workdir)
    return command


@pytest.fixture
def write_source(workdir):
    """A function that writes a package's files to a new folder, and returns the folder."""
    numbers = itertools.count(1)
    return lambda files: write(workdir / f"source-{next(numbers)}", files)


@pytest.fixture
def check(geopkg, write_source):
    """A function that validates a package, and asserts that each diagnostic has a location."""

    def validate(files, *options):
        result = geopkg("validate", write_source(files), *options)
        for diagnostic in result.json["diagnostics"]:
            assert diagnostic["code"] == "manifest-missing" or (
                diagnostic["file"] and diagnostic["line"]
            ), diagnostic
        return result

    return validate


@pytest.fixture
def repo(workdir):
    """An empty git repository, which the server fixtures serve as `package.git`."""
    return Repository(workdir / "served" / "package.git")


@pytest.fixture
def new_repo(workdir):
    """A function that creates another served git repository, given its name."""
    return lambda name: Repository(workdir / "served" / f"{name}.git")


@pytest.fixture
def daemon(workdir):
    """A `git://` server for the test's repositories."""
    with serving(GitDaemon(workdir / "served")) as server:
        yield server


@pytest.fixture
def web(workdir):
    """An HTTP server for the test's repositories and for other routes."""
    with serving(WebServer(workdir / "served")) as server:
        yield server


@pytest.fixture(scope="session")
def authority():
    """A private certificate authority."""
    return trustme.CA()


@pytest.fixture
def tls(authority, workdir, monkeypatch):
    """A server's TLS context, certified by `authority`, which git is told to trust."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1", "packages.test").configure_cert(context)
    authority.cert_pem.write_to_path(workdir / "authority.pem")
    monkeypatch.setenv("GIT_SSL_CAINFO", str(workdir / "authority.pem"))
    return context


@pytest.fixture
def https(workdir, tls):
    """An HTTPS server that allows partial clone, as the large git hosts do."""
    with serving(WebServer(workdir / "served", tls)) as server:
        server.allows_filter = True
        yield server


@pytest.fixture
def sshd(workdir, monkeypatch):
    """An ssh server for the test's repositories, with git set up to reach it."""
    with serving(SshServer(workdir / "served")) as server:
        monkeypatch.setenv("GIT_SSH_COMMAND", server.client)
        yield server


@pytest.fixture
def start_server():
    """A function that starts a server, and stops it after the test."""
    with ExitStack() as stack:
        yield lambda server: stack.enter_context(serving(server))


@pytest.fixture
def link(https, start_server):
    return start_server(NetworkLink(https.url))


@pytest.fixture
def git_config(workdir):
    """A function that adds a setting to the test's global git configuration."""

    def add(key, value):
        command = ["git", "config", "--file", workdir / "home/.gitconfig", "--add", key, str(value)]
        subprocess.run(command, check=True)

    return add


@pytest.fixture
def project(workdir):
    """A function that writes geopkg.toml. Each package is a dict, or just its source."""

    def write_project(*packages, folder=workdir):
        tables = [
            package if isinstance(package, dict) else {"source": str(package)}
            for package in packages
        ]
        folder.mkdir(exist_ok=True)
        (folder / "geopkg.toml").write_text(tomli_w.dumps({"package": tables}))
        return folder / "geopkg.toml"

    return write_project


@pytest.fixture(params=["direct", "system git"])
def git_client(request, monkeypatch):
    """Run a test with the built-in git client, and again with system git."""
    if request.param == "system git":
        monkeypatch.setenv("GEOPKG_SYSTEM_GIT", "1")
    return request.param


@pytest.fixture(params=["https", "https by git", "ssh", "git"])
def server(request):
    """Run a test once for each way of serving its repositories."""
    return get_server_fixture(request)


@pytest.fixture
def without_git(geopkg):
    """Return a function that runs geopkg with no git on its PATH."""

    def run(*arguments):
        return geopkg.process(*arguments, "--json", env={**os.environ, "PATH": ""})

    return run


@pytest.fixture
def no_retry_delays(monkeypatch):
    """Remove the delays between retries, but keep their number."""
    monkeypatch.setattr(policy, "_RETRY_DELAYS", (0,) * len(policy._RETRY_DELAYS))
    monkeypatch.setattr(policy, "_EXTRA_RETRY_DELAYS", (0,) * len(policy._EXTRA_RETRY_DELAYS))


@pytest.fixture
def make_repositories(new_repo):
    """Return a function that creates `count` repositories, and returns their URLs."""

    def make(count, server):
        for number in range(count):
            new_repo(f"p{number}").commit(make_app(f"p{number}"))
        return [f"{server.url}/p{number}.git" for number in range(count)]

    return make
