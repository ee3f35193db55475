"""The progress line, on a real terminal of 80 columns and over a slow link."""

import random
import re
import subprocess

import pytest

from geopkg.cli.progress import format_progress
from geopkg.git.builtin.pack import FileCounter
from geopkg.network.progress import Meter
from geopkg.reporting.interaction import Amount, Progress
from support.archives import make_zip
from support.indexes import MaintainedIndex
from support.links import NetworkLink
from support.packages import app, read
from support.terminal import run_on_terminal

KB = 1024
BAR = r"\[#*-*\] "
SIZE = r"[\d.]+ (?:KB|bytes)"


def large_app(name="notes", files=1, size=60 * KB):
    return app(name, files={f"{number}.bin": random.randbytes(size) for number in range(files)})


def draw_frames(*arguments):
    """Run a command on a terminal, and return each progress line that it drew."""
    code, screen = run_on_terminal(*arguments)
    assert code == 0, screen
    frames = screen.split("\r\x1b[K")[1:-1]
    assert all(len(frame) < 80 for frame in frames)
    return "\n".join(frames)


def test_an_archive_shows_a_bar_with_the_total_and_the_time_left(link, https):
    https.routes["/a.zip"] = archive = make_zip(large_app())
    link.rate = 60 * KB
    total = f"{len(archive) / KB:.1f}".removesuffix(".0")
    frames = draw_frames("install", f"{link.url}/a.zip", "--yes")
    assert re.search(rf"^{BAR}{SIZE} of {total} KB, {SIZE}/s, \d+s left", frames, re.M), frames


def test_several_downloads_share_one_bar(link, https):
    https.routes["/a.zip"] = make_zip(app("one"))
    https.routes["/b.zip"] = make_zip(large_app("two"))
    link.rate = 60 * KB
    frames = draw_frames("install", f"{link.url}/a.zip", f"{link.url}/b.zip", "--yes")
    assert re.search(rf"^{BAR}1 of 2 done, {SIZE} of 6\d[.\d]* KB", frames, re.M), frames


def test_an_index_shows_a_bar(geopkg, link, https, workdir):
    index = MaintainedIndex(geopkg, workdir / "index")
    index.add(large_app())
    https.routes.update({f"/index/{path}": data for path, data in read(index.path).items()})
    geopkg.ok("source", "add", f"{link.url}/index")
    link.rate = 60 * KB
    frames = draw_frames("install", "notes", "--yes")
    assert re.search(rf"^{BAR}{SIZE} of 6\d[.\d]* KB, .* left", frames, re.M), frames


def test_a_repository_shows_the_files_done_of_the_total(link, repo):
    files = large_app(files=6, size=10 * KB)
    repo.commit(files)
    link.rate = 60 * KB
    frames = draw_frames("install", f"{link.url}/package.git", "--yes")
    assert re.search(rf"^. \d+ of {len(files)} files, {SIZE}, {SIZE}/s", frames, re.M), frames


def test_the_git_program_shows_its_own_count(daemon, repo, start_server):
    repo.commit(large_app(files=12, size=20 * KB))
    link = start_server(NetworkLink(daemon.url))
    link.rate = 200 * KB
    frames = draw_frames("install", f"{link.url}/package.git", "--yes")
    assert re.search(r"^. \d+ of \d+ (files|objects)", frames, re.M), frames


def test_a_dumb_terminal_gets_no_escape_sequences(daemon, monkeypatch):
    monkeypatch.setenv("TERM", "dumb")
    daemon.is_silent = True
    code, screen = run_on_terminal("install", f"{daemon.url}/a", "--timeout", "0.5")
    assert (code, "\x1b" in screen) == (3, False)


@pytest.mark.parametrize(
    ("width", "expected"),
    [
        (79, "[#####---------------] 1.5 MB of 6 MB, 50 KB/s, 1m 32s left  example.org/a.zip"),
        (73, "[#####---------------] 1.5 MB of 6 MB, 50 KB/s, 1m 32s left  a.zip"),
        (49, "[##--------] 1.5 MB of 6 MB, 50 KB/s, 1m 32s left"),
        (39, "1.5 MB of 6 MB, 50 KB/s, 1m 32s left"),
    ],
)
def test_the_line_fits_the_terminal_and_hides_the_password(width, expected):
    amount = Amount(1536 * KB, 6144 * KB, "bytes")
    progress = Progress(0, 1, amount, amount.done, 50 * KB, "https://me:secret@example.org/a.zip")
    assert format_progress(progress, 0, width) == expected


@pytest.mark.parametrize("chunk_size", [1, 1000, 10**7])
@pytest.mark.parametrize("delta_option", [[], ["--delta-base-offset"]])
def test_the_files_in_a_pack_are_counted_however_it_arrives(repo, chunk_size, delta_option):
    text = random.randbytes(2000).hex()
    repo.commit({"a": text, "in/b": f"{text} changed", "in/c": "", "d": "0" * 600_000})
    command = ["git", "-C", repo.folder, "pack-objects", "--stdout", "--all", *delta_option]
    pack = subprocess.run(command, input=b"", capture_output=True, check=True).stdout

    meter = Meter("files")
    counter = FileCounter(meter, id_bytes=20)
    for start in range(0, len(pack), chunk_size):
        counter.feed(pack[start : start + chunk_size])
        assert meter.done <= meter.total
    assert (meter.done, meter.total) == (4, 4)


def test_a_damaged_pack_ends_the_count_without_an_error():
    meter = Meter("files")
    counter = FileCounter(meter, id_bytes=20)
    counter.feed(b"PACK\0\0\0\2\0\0\0\5\x30not compressed data")
    counter.feed(b"more")
    assert meter.done == 0
