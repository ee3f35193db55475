"""An index that tests maintain with the real commands, and web servers for it."""

import itertools
import json
import os
import shutil
import subprocess
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock

from msgspec.structs import replace

from geopkg.index.editor import IndexEditor
from geopkg.index.folder import IndexFolder
from geopkg.index.trust import HEAD_FILE
from geopkg.nostr.keys import SecretKey
from support.packages import write
from support.servers import find_free_port, is_listening, require_program, wait_until

MAINTAINER = SecretKey(bytes(31) + b"\x0b")
NPUB = MAINTAINER.public.npub

_NGINX = """
daemon off;
master_process off;
pid {folder}/pid;
error_log {folder}/errors;
events {{}}
http {{
    types {{ text/html html; text/javascript js; application/json json; image/png png; }}
    default_type application/octet-stream;
    access_log {folder}/requests;
    client_body_temp_path {folder}; proxy_temp_path {folder}; fastcgi_temp_path {folder};
    uwsgi_temp_path {folder}; scgi_temp_path {folder};
    gzip on;
    gzip_types *;
    server {{ listen 127.0.0.1:{port}; root {root}; }}
}}
"""


class MaintainedIndex:
    """An index in a folder. Calling it runs `geopkg index COMMAND` there, as the maintainer."""

    def __init__(self, geopkg, path, key=MAINTAINER, name="Valley Radio Club"):
        self.path = path
        self.key = key
        self._geopkg = geopkg
        self._numbers = itertools.count(1)
        assert self("init", "--name", name).code == 0

    def __call__(self, command, *arguments):
        with self.as_maintainer():
            return self._geopkg("index", command, self.path, *arguments)

    def as_maintainer(self):
        """Use the index's key and a separate cache, so that a user's commands really download."""
        cache = str(self.path.parent / "maintainers-cache")
        return mock.patch.dict(os.environ, GEOPKG_NSEC=self.key.nsec, GEOPKG_CACHE=cache)

    def source(self, files):
        """Write a package into a new folder beside the index, and return the folder."""
        return write(f"{self.path}-source-{next(self._numbers)}", files)

    def add(self, *packages):
        """Run `index add` on these packages, which must succeed."""
        result = self("add", *map(self.source, packages))
        assert result.code == 0, result.json["diagnostics"]
        return result

    def copy(self, name):
        """Copy the index to a sibling folder, and return its path."""
        return Path(shutil.copytree(self.path, self.path.with_name(name)))

    @property
    def head(self):
        """The head file, as parsed JSON."""
        return json.loads((self.path / HEAD_FILE).read_text())

    def catalogue(self):
        folder = IndexFolder(self.path)
        return folder.open_catalogue(folder.read_head())

    def entry(self, slug="notes"):
        """Return the catalogue's entry for `org.example.SLUG`."""
        return self.catalogue().find(f"org.example.{slug}")

    def versions(self, slug="notes"):
        return [version.version for version in self.entry(slug).versions]

    def publish_entries(self, *entries):
        """Sign and publish these catalogue entries, bypassing the checks of `index add`."""
        with IndexEditor.open(self.path, self.key) as editor:
            editor._pending.update({entry.id: entry for entry in entries})
            editor.publish()

    def fill(self, count, prefix="org.filler.p"):
        """Add copies of the `notes` entry under new ids. They can be listed but not installed."""
        notes = self.entry()
        self.publish_entries(
            *(
                replace(
                    notes,
                    id=f"{prefix}{number:04}",
                    versions=(replace(notes.versions[0], name=f"Filler {number}"),),
                )
                for number in range(count)
            )
        )


def corrupt_file(file):
    """Flip one bit in the middle of the file."""
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)


class FileServer(ThreadingHTTPServer):
    """Serves a folder like `python -m http.server`, with no ranges or keep-alive. Logs paths."""

    request_queue_size = 64

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), partial(_LoggingHandler, directory=folder))
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.requested_paths = []
        self._folder = folder

    def take_requests(self):
        """Return the path and file size of each request since the last call."""
        paths, self.requested_paths = self.requested_paths, []
        files = [(path, self._folder / path.lstrip("/")) for path in paths]
        return [(path, file.stat().st_size if file.exists() else 0) for path, file in files]


class _LoggingHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_GET(self):
        self.server.requested_paths.append(self.path)
        super().do_GET()


@contextmanager
def server_process(command, port):
    """Run a web server, and yield its URL once it is listening."""
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        wait_until(lambda: process.poll() is not None or is_listening(port))
        assert process.poll() is None
        yield f"http://127.0.0.1:{port}"
    finally:
        process.terminate()
        process.wait()


def nginx(root):
    """Serve a folder with nginx, compressing every response as some CDNs do."""
    port, folder = find_free_port(), root.with_name("nginx")
    write(folder, {"conf": _NGINX.format(folder=folder, port=port, root=root)})
    return server_process(
        [require_program("nginx"), "-p", folder, "-c", "conf", "-e", "errors"], port
    )
