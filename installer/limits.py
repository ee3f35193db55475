"""The limits on input, and when each one is checked. Sizes are in bytes.

The limits are set well above what real packages need. docs/reference/limits.md lists them for
users. Geogram's own limits are in `formats/geogram/spec.py`.
"""

KB = 1024
MB = 1024 * KB
GB = 1024 * MB

# One package. These are checked against the list of its files and their sizes, before the files
# are read. An index lists a package's size, so that is checked before the download. A git server
# lists no sizes, so the built-in client stops a download at twice the size limit plus 1 MB.
PACKAGE_SIZE = 10 * MB  # the default for --max-size
PACKAGE_FILES = 10_000
PATH_BYTES = 400
NAME_BYTES = 255  # one component of a path

# Checking a package.
MANIFEST_SIZE = 1 * MB  # checked before the manifest is read
MANIFEST_NESTING = 64  # checked before the deeper levels are built in memory
CODE_WARNINGS = 200  # warnings about JavaScript that are shown; the package still passes
FINDINGS = 1_000  # diagnostics after which checking stops

ICON_PIXELS = 4096 * 4096  # checked against the image's header, before its pixels are decoded

SCRIPT_STACK_SIZE = 512 * KB  # the stack of QuickJS's parser, which limits nesting while it parses
IMPORT_DEPTH = 200  # checked while the imports are followed from an entry point

# A worker process that validates packages. On Linux, the kernel enforces these limits. On other
# systems, the main process measures the worker four times a second.
CHECK_MEMORY = 900 * MB
CHECK_SECONDS = 10  # processor time for one package, plus a second for each MB

# Fetching a source.
SOURCE_FILES = 200_000  # checked while the source is being listed
SOURCE_OBJECTS = 500_000  # objects in a git pack, checked against the count in its header
# A list of files or refs, a zip's directory, or a tar header. Checked while it is being read.
SOURCE_LISTING_SIZE = 32 * MB
# How many tags such as v2 are checked against their manifest's version while a release is being
# chosen. The highest are checked, and the rest are ignored without an error.
SHORT_TAGS = 10
DOWNLOAD_SIZE = 512 * MB  # a file or a git fetch, checked as the data arrives
# An archive, a pack that the built-in git client reads, or one package list of an index. Checked
# while unpacking, and in an archive or a pack also against the size in each entry's header.
UNPACKED_SIZE = 512 * MB
WEB_PAGE_SIZE = 2 * MB  # a response from a git URL that is not git data, checked as it arrives
NETWORK_SECONDS = 30.0  # the default for --timeout; it limits a silence, not a whole transfer
BUSY_SECONDS = 60.0  # the total wait for a server that asks us to retry later
PARALLEL_FETCHES = 16  # also the most connections that the packages of one host share
CACHE_SIZE = 512 * MB
# `doctor` reports a disk with less room. An update keeps the old files until the new are in place.
MIN_FREE_SPACE = 2 * PACKAGE_SIZE

# The user's own files. An oversized file is never read in full.
PROJECT_FILE_SIZE = 4 * MB  # geopkg.toml, geopkg.lock or app.json
KEY_FILE_SIZE = 4 * KB

# A package index. The sizes and the number of shards are checked as each file is read.
INDEX_HEAD_SIZE = 16 * KB  # the signed file that describes its current state
INDEX_NODE_SIZE = 16 * MB  # one file of its package list, unpacked
INDEX_SHARDS = 4096  # the files that its package list is split into
# The wait for other mirrors once one has answered, and the time over which a mirror's speed is
# measured before another is tried.
MIRROR_SECONDS = 10.0

# One connection to a NOSTR relay. These are checked as the messages arrive.
RELAY_MESSAGE_SIZE = 128 * KB
RELAY_MESSAGES = 10_000
RELAY_BYTES = 32 * MB
RELAY_SECONDS = 10.0  # the default wait for a new event or a reply


def format_size(size: int) -> str:
    """Return a number of bytes as messages show it, such as "1.5 MB"."""
    for unit, name in ((GB, "GB"), (MB, "MB"), (KB, "KB")):
        if size >= unit:
            return f"{size / unit:.1f}".removesuffix(".0") + f" {name}"
    return f"{size} bytes"
