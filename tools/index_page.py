"""Makes docs/index_page.png, a screenshot of an index's web page in its light and dark themes.

Run it with `./run python tools/index_page.py`. It needs Chromium.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.command import Geopkg
from support.indexes import FileServer, MaintainedIndex
from support.keys import signed
from support.packages import FIXTURES, PROJECT, fixture, write
from support.servers import serving

HOST = "packages.example.org"
# A frame takes its theme from its own color-scheme.
FRAMES = """<!doctype html>
<body style="display: flex; gap: 24px; margin: 16px; background: #777; overflow: hidden">
<iframe src="index.html#package-org.example.tracker-aprs" scrolling="no"
  style="flex: none; width: 780px; height: 990px; border: 0">
</iframe>
<iframe src="index.html" scrolling="no"
  style="flex: none; width: 360px; height: 990px; border: 0; color-scheme: dark"></iframe>
"""
SIZE = (1196, 1022)


def take_screenshot(home: Path) -> Image.Image:
    os.environ.update(HOME=str(home), GEOPKG_ROOT=str(home / "root"))
    index = MaintainedIndex(Geopkg(home / "root"), home / "index")
    index.add(*(signed(fixture(f"geogram/{name}")) for name in ("tracker-aprs", "ham-logbook")))
    index("add", FIXTURES / "tizen")
    write(index.path, {"frames.html": FRAMES})

    with serving(FileServer(index.path)) as server:
        rules = f"MAP {HOST} 127.0.0.1:{server.server_address[1]}, MAP * ~NOTFOUND"
        options = ["--headless", "--no-sandbox", "--disable-background-networking"]
        options += ["--no-proxy-server", f"--host-resolver-rules={rules}"]
        options += [f"--window-size={SIZE[0]},{SIZE[1] + 200}", f"--screenshot={home}/page.png"]
        command = ["chromium", *options, f"http://{HOST}/frames.html"]
        subprocess.run(command, check=True, capture_output=True)
    return Image.open(home / "page.png").crop((0, 0, *SIZE)).convert("RGB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        picture = take_screenshot(Path(temporary)).quantize(128, Image.Quantize.FASTOCTREE)
    picture.save(PROJECT / "docs/index_page.png", optimize=True)
