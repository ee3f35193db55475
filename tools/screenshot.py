"""Makes docs/screenshot.svg, the README's picture of a terminal, from geopkg's real output.

Run it with `./run python tools/screenshot.py`.
"""

import os
import re
import sys
import tempfile
from html import escape
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.keys import signed
from support.packages import FIXTURES, PROJECT, fixture, write
from support.repositories import Repository
from support.terminal import run_on_terminal

COMMANDS = (
    "install https://example.org/tracker-aprs.git",
    "list",
    "validate broken/geogram-hooks",
)
COLOURS = {
    "1": "#ffffff",
    "2": "#8b949e",
    "32": "#56d364",
    "1;31": "#ff7b72",
    "1;33": "#e3b341",
    "1;34": "#79c0ff",
}
LINE_HEIGHT = 17


def record_session() -> str:
    """Run COMMANDS on a terminal, and return what it showed, with the colour codes."""
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(HOME=home, GEOPKG_ROOT=f"{home}/root", GEOPKG_CACHE=home, TERM="xterm")
        os.environ.pop("NO_COLOR", None)
        os.chdir(FIXTURES)
        repository = Repository(Path(home, "tracker-aprs.git"))
        repository.commit(signed(fixture("geogram/tracker-aprs")), "v0.5.0")
        write(home, {".gitconfig": f'[url "file://{home}/"]\ninsteadOf = https://example.org/\n'})

        screens = []
        for command in COMMANDS:
            _, output = run_on_terminal(*command.split(), typed="y\n")
            output = output.replace("[y/N] ", "[y/N] y\n")
            screens.append(f"\x1b[1m$ geopkg {command}\x1b[0m\n{output}")
        return "\n".join(screens)


def render_svg(screen: str) -> str:
    def to_tspan(match: re.Match[str]) -> str:
        return f'<tspan fill="{COLOURS[match[1]]}">{match[2]}</tspan>'

    lines = re.sub(r"\x1b\[([\d;]+)m(.*?)\x1b\[0m", to_tspan, escape(screen)).splitlines()
    size = f'width="660" height="{LINE_HEIGHT * (len(lines) + 2)}"'
    rows = [
        f'<text x="16" y="{LINE_HEIGHT * number}" xml:space="preserve">{line}</text>'
        for number, line in enumerate(lines, 2)
    ]
    style = 'font-family="Menlo, Consolas, monospace" font-size="13" fill="#c9d1d9"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>'
    return "\n".join([opening, f'<rect {size} rx="8" fill="#0d1117"/>', *rows, "</svg>\n"])


if __name__ == "__main__":
    (PROJECT / "docs/screenshot.svg").write_text(render_svg(record_session()))
