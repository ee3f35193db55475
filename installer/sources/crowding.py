"""The limit on how many files a source of any kind may hold."""

from .. import limits
from ..diagnostics import error
from ..errors import invalid


def check_file_count(count: int) -> None:
    if count > limits.SOURCE_FILES:
        message = f"the source has more than {limits.SOURCE_FILES:,} files"
        raise invalid(error("too-many-files", message, "name the package's own folder instead"))
