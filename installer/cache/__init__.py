"""Local copies of what was fetched: the cache, partial downloads and vendor folders.

A vendor folder holds the packages that `geopkg vendor` saved for installing offline.
"""

import os
from pathlib import Path

NO_CACHE = Path(os.devnull, "geopkg")
"""The cache folder of a user who has none. It cannot be created, so nothing is ever cached."""
