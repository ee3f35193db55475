"""Commands on machines that lack a home folder, chmod, locks, free space or optional modules."""

import errno
import os
import random
import shlex
import stat
import subprocess
from unittest import mock

import pytest

from geopkg.registry import disk
from support.archives import make_tar, make_zip
from support.command import COMMAND, CommandResult
from support.hints import commands_in
from support.packages import app, read, write
from support.posix import skip_unless_posix

AS_UNKNOWN_USER = ["unshare", "--map-user=54321", "--map-group=54321"]
WITH_OWN_MOUNTS = ["unshare", "--map-root-user", "--mount"]


@pytest.fixture(autouse=True)
def require_posix():
    skip_unless_posix()


def run(prefix, *arguments, **variables):
    """Run geopkg under the command `prefix`. A variable whose value is None is unset."""
    if subprocess.run(shlex.join([*prefix, "true"]), shell=True, capture_output=True).returncode:
        pytest.skip("this system has no user namespaces")
    environment = {name: str(value) for name, value in (os.environ | variables).items() if value}
    command = [*prefix, *COMMAND, *map(str, arguments), "--json"]
    completed = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert "Traceback" not in completed.stderr
    return CommandResult(completed.returncode, completed.stdout, completed.stderr)


def run_without_home(*arguments, **variables):
    unset = dict.fromkeys(("HOME", "GEOPKG_ROOT", "GEOPKG_CACHE"))
    return run(AS_UNKNOWN_USER, *arguments, **unset | variables)


def with_small_disk(folder):
    """Return the prefix of a command for which `folder` is a disk of 64 KB."""
    folder.mkdir(exist_ok=True)
    mount = shlex.join(["mount", "-t", "tmpfs", "-o", "size=64k", "none", str(folder)])
    return [*WITH_OWN_MOUNTS, "sh", "-c", f'{mount} && exec "$@"', "sh"]


def refuse(monkeypatch, number, *functions):
    def fail(*arguments, **options):
        raise OSError(number, os.strerror(number))

    for function in functions:
        monkeypatch.setattr(function, fail)


def test_a_user_with_no_home_can_sync_into_a_given_root(geopkg, repo, daemon, project, workdir):
    repo.commit(app())
    project(f"{daemon.url}/package.git")
    assert run_without_home("sync", "--root", geopkg.root).actions == {"notes": "installed"}
    assert sorted(os.listdir(workdir)) == ["geopkg.lock", "geopkg.toml", "home", "root", "served"]


def test_a_user_with_no_home_is_told_to_choose_a_root(geopkg):
    error = run_without_home("list").diagnostic("store-inaccessible")
    assert "HOME is not set" in error["message"]
    assert "GEOPKG_ROOT" in error["hint"]
    assert run_without_home("list", GEOPKG_ROOT=geopkg.root).outcome == (0,)


def test_a_tilde_that_cannot_be_expanded_creates_no_folder(geopkg, write_source, workdir):
    source = write_source(app())
    assert run_without_home("install", source, "--root", "~/x").outcome == (6, "file-inaccessible")
    assert run_without_home("install", source, "--root", "x", GEOPKG_CACHE="~/c").outcome == (0,)
    assert not (workdir / "~").exists()


def test_keygen_with_no_home_asks_for_a_file():
    hint = run_without_home("keygen").diagnostic("usage")["hint"]
    [command] = commands_in(hint.replace("FILE", "my.nsec"))
    assert run_without_home(*command).changed


def test_offline_names_a_cache_that_cannot_be_written(unprivileged, workdir):
    (workdir / "cache").mkdir(mode=0o555)
    result = unprivileged("install", "https://example.org/notes.git", "--offline")
    error = result.diagnostic("not-cached")
    assert f"{workdir / 'cache'} cannot be written" in error["message"]
    assert "GEOPKG_CACHE" in error["hint"]


@pytest.mark.parametrize("number", [errno.EPERM, errno.ENOTSUP, errno.EACCES, errno.ENOSYS])
def test_packages_can_be_changed_where_chmod_is_refused(geopkg, write_source, monkeypatch, number):
    refuse(monkeypatch, number, "os.chmod", "os.lchown", "os.utime", "os.symlink", "os.link")
    source = write_source(app())
    geopkg.ok("install", source)
    write(source, app(version="2.0.0"))
    assert geopkg.ok("update").package["version"] == "2.0.0"
    assert geopkg.ok("rollback", "notes").package["version"] == "1.0.0"
    assert geopkg.ok("remove", "notes").changed


def test_a_private_file_stays_private_where_chmod_is_refused(workdir, monkeypatch):
    disk.create(workdir / "file", b"old", mode=0o600)
    refuse(monkeypatch, errno.EPERM, "os.chmod")
    disk.write_atomically(workdir / "file", b"new")
    assert stat.S_IMODE((workdir / "file").stat().st_mode) == 0o600


def test_a_folder_is_copied_where_modes_and_times_are_refused(workdir, monkeypatch):
    write(workdir / "from", {"a/b.txt": "text"})
    refuse(monkeypatch, errno.EPERM, "os.chmod", "os.utime")
    disk.copy(workdir / "from", workdir / "to")
    assert read(workdir / "to") == {"a/b.txt": b"text"}


def test_keygen_warns_if_the_file_system_ignores_modes(geopkg, monkeypatch):
    assert geopkg.ok("keygen", "private.nsec").warnings == []
    real_open = os.open
    with mock.patch("os.open", lambda path, flags, mode=0: real_open(path, flags, 0o777)):
        assert geopkg.ok("keygen", "public.nsec").warnings == ["key-not-private"]


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOTSUP])
def test_missing_locks_are_named_with_their_place(geopkg, write_source, monkeypatch, number):
    geopkg.ok("keygen", "club.nsec")
    refuse(monkeypatch, number, "fcntl.flock")
    error = geopkg("install", write_source(app())).diagnostic("store-inaccessible")
    assert f"{geopkg.root}/.geopkg/lock: file locks are not available" in error["message"]
    result = geopkg("index", "init", "club", "--name", "Club", "--key-file", "club.nsec")
    error = result.diagnostic("file-inaccessible")
    assert "club/.geopkg/lock: file locks are not available" in error["message"]


def test_no_other_process_is_blamed_where_flock_is_missing(geopkg, write_source, monkeypatch):
    geopkg.ok("install", write_source(app()))
    refuse(monkeypatch, errno.ENOSYS, "fcntl.flock")
    monkeypatch.setenv("GEOPKG_LOCK_TIMEOUT", "0")
    [error] = geopkg("remove", "notes").json["diagnostics"]
    assert "file locks are not available" in error["message"]


def test_a_full_temporary_folder_is_not_blamed_on_the_archive(workdir):
    files = {f"{number}.txt": "x" * 12_000_000 for number in range(3)}  # more than fits in memory
    (workdir / "big.tgz").write_bytes(make_tar(app(files=files)))
    small = workdir / "small"
    result = run(with_small_disk(small), "install", "big.tgz", "--max-size", "50MB", TMPDIR=small)
    error = result.diagnostic("file-inaccessible")
    assert f"the temporary folder {small}: No space left" in error["message"]
    assert "TMPDIR" in error["hint"]


def test_a_download_needs_room_in_the_cache_or_the_temporary_folder(web, workdir):
    web.routes["/notes.zip"] = make_zip(app(files={"noise": random.randbytes(200_000)}))
    small, url = workdir / "small", f"{web.url}/notes.zip"
    result = run(with_small_disk(small), "install", url, GEOPKG_CACHE=small, TMPDIR=small)
    error = result.diagnostic("file-inaccessible")
    assert f"the cache in {small}" in error["message"]
    assert "GEOPKG_CACHE and TMPDIR" in error["hint"]
    assert run(with_small_disk(small), "install", url, GEOPKG_CACHE=small).changed


def test_a_full_disk_is_named_even_if_it_is_not_the_stores(write_source, workdir):
    source, small = write_source(app(files={"noise": "x" * 200_000})), workdir / "small"
    result = run(with_small_disk(small), "pack", source, "--output", small)
    assert str(small) in result.diagnostic("file-inaccessible")["message"]


def test_temporary_files_inside_a_package_are_not_part_of_it(geopkg, write_source, monkeypatch):
    source = write_source(app())
    monkeypatch.setattr("tempfile.tempdir", str(source))
    assert geopkg.ok("pack", source).json["files"] == sorted(app())


@pytest.fixture
def run_without_modules(workdir):
    """A function that runs geopkg as a Python that lacks its optional modules would."""
    modules = "_bz2 _lzma _ctypes _sqlite3 _ssl _uuid readline pyexpat".split()
    code = f"import sys; sys.modules.update(dict.fromkeys({modules}))"
    site = write(workdir / "site", {"sitecustomize.py": code})
    return lambda *arguments: run([], *arguments, PYTHONPATH=site)


def test_a_zip_needs_no_optional_module(run_without_modules, workdir):
    files = {f"{number}.txt": "" for number in range(40)}  # enough to flush them all at once
    (workdir / "notes.zip").write_bytes(make_zip(app(files=files)))
    assert run_without_modules("install", "notes.zip").changed


@pytest.mark.parametrize(("compression", "module"), [("bz2", "bz2"), ("xz", "lzma")])
def test_an_archive_that_needs_a_missing_module_is_refused(
    run_without_modules, workdir, compression, module
):
    (workdir / "notes.tar").write_bytes(make_tar(app(), compression))
    error = run_without_modules("install", "notes.tar").diagnostic("archive-unreadable")
    assert f"built without the {module} module" in error["message"]


def test_any_other_missing_module_is_named(run_without_modules, web, write_source):
    result = run_without_modules("install", f"{web.url}/notes.zip")
    assert "ssl module" in result.diagnostic("python-incomplete")["message"]
    source = write_source({"tizen-manifest.xml": "<manifest/>"})
    result = run_without_modules("validate", source)
    assert "pyexpat module" in result.diagnostic("python-incomplete")["message"]


def test_a_temporary_folder_that_git_fills_is_not_a_network_failure(repo, daemon, workdir):
    repo.commit(app(files={"noise": random.randbytes(200_000)}))
    small = workdir / "small"
    result = run(with_small_disk(small), "install", f"{daemon.url}/package.git", TMPDIR=small)
    assert f"the temporary folder {small}" in result.diagnostic("file-inaccessible")["message"]


def test_ssh_names_the_missing_account(sshd, geopkg):
    result = run_without_home("install", f"{sshd.url}/package.git", "--root", geopkg.root)
    assert "not in /etc/passwd" in result.diagnostic("git-failed")["message"]


def test_a_user_with_no_home_has_no_cache_folder():
    assert run_without_home("cache", "dir").outcome == (6, "file-inaccessible")


def test_doctor_warns_a_user_with_no_home_of_the_missing_cache(geopkg):
    result = run_without_home("doctor", "--root", geopkg.root)
    assert result.code == 0
    assert "HOME is not set" in result.diagnostic("file-inaccessible")["message"]


def test_doctor_names_a_nearly_full_temporary_folder(workdir):
    small = workdir / "small"
    result = run(with_small_disk(small), "doctor", TMPDIR=small)
    assert result.outcome == (1, "disk-space-low")
    assert str(small) in result.diagnostic("disk-space-low")["message"]


def test_doctor_finds_a_store_that_cannot_be_locked(geopkg, write_source, monkeypatch):
    geopkg.ok("install", write_source(app()))
    refuse(monkeypatch, errno.ENOLCK, "fcntl.flock")
    result = geopkg("doctor")
    assert result.code == 1
    assert "file locks are not available" in result.diagnostic("store-inaccessible")["message"]
