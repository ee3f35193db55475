"""Updates the generated parts of the manual: two reference pages, and each example's output.

Run it with `./run python tools/update_manual.py [PAGE...]`, and review the changes with git.
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.examples import PAGES, has_examples, mask_varying_values, run_examples
from support.generated_pages import generate_pages
from support.packages import PROJECT, write


def update_examples(page: Path) -> None:
    """Write the real output into a page, unless it differs only in keys and commit ids."""
    shown = page.read_text()
    with tempfile.TemporaryDirectory() as folder:
        real = run_examples(shown, Path(folder))
    if mask_varying_values(real) != mask_varying_values(shown):
        page.write_text(real)


if __name__ == "__main__":
    write(PROJECT, generate_pages())
    for page in filter(has_examples, map(Path, sys.argv[1:]) if sys.argv[1:] else PAGES):
        update_examples(page)
