"""An index that a test keeps with the real commands, and web servers for it."""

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
    """The keeper has a cache of their own, so that what a user gets is really fetched."""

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
        cache = str(self.path.parent / "keepers-cache")
        return mock.patch.dict(os.environ, GEOPKG_NSEC=self.key.nsec, GEOPKG_CACHE=cache)

    def source(self, files):
        return write(f"{self.path}-source-{next(self._numbers)}", files)

    def add(self, *packages):
        result = self("add", *map(self.source, packages))
        assert result.code == 0, result.json["diagnostics"]
        return result

    def copy(self, name):
        return Path(shutil.copytree(self.path, self.path.with_name(name)))

    @property
    def head(self):
        return json.loads((self.path / HEAD_FILE).read_text())

    def catalogue(self):
        folder = IndexFolder(self.path)
        return folder.open_catalogue(folder.read_head())

    def listed(self, slug="notes"):
        return self.catalogue().find(f"org.example.{slug}")

    def versions(self, slug="notes"):
        return [each.version for each in self.listed(slug).versions]

    def sign_in(self, *packages):
        """Publish these entries as they are, which no command would."""
        with IndexEditor.open(self.path, self.key) as draft:
            draft._pending.update({each.id: each for each in packages})
            draft.publish()

    def fill(self, count):
        """With entries that share the files of `notes`, so they can be listed but not installed."""
        notes = self.listed()
        self.sign_in(
            *(
                replace(
                    notes,
                    id=f"org.filler.p{number:04}",
                    versions=(replace(notes.versions[0], name=f"Filler {number}"),),
                )
                for number in range(count)
            )
        )


def corrupt_file(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)


class FileServer(ThreadingHTTPServer):
    """What `python -m http.server` runs: no ranges, and a connection for each request."""

    request_queue_size = 64

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), partial(_Files, directory=folder))
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.asked = []
        self._folder = folder

    def take(self):
        """The size of each file that has been asked for since the last call."""
        paths, self.asked = self.asked, []
        files = [(path, self._folder / path.lstrip("/")) for path in paths]
        return [(path, file.stat().st_size if file.exists() else 0) for path, file in files]


class _Files(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_GET(self):
        self.server.asked.append(self.path)
        super().do_GET()


@contextmanager
def server_process(command, port):
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        wait_until(lambda: process.poll() is not None or is_listening(port))
        assert process.poll() is None
        yield f"http://127.0.0.1:{port}"
    finally:
        process.terminate()
        process.wait()


def nginx(root):
    """It compresses all that it sends, as some CDNs do."""
    port, folder = find_free_port(), root.with_name("nginx")
    write(folder, {"conf": _NGINX.format(folder=folder, port=port, root=root)})
    return server_process(
        [require_program("nginx"), "-p", folder, "-c", "conf", "-e", "errors"], port
    )
