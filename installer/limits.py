"""The limits on input. Sizes are in bytes. docs/limits.md says when each limit is checked."""

KB = 1024
MB = 1024 * KB

# One package.
PACKAGE_SIZE = 10 * MB  # the default for --max-size
PACKAGE_FILES = 10_000
PATH_BYTES = 400
NAME_BYTES = 255  # one component of a path

# Checking a package.
MANIFEST_SIZE = 1 * MB
MANIFEST_NESTING = 64
CODE_WARNINGS = 200  # warnings about JavaScript that are shown; the package still passes
FINDINGS = 1_000  # diagnostics after which checking stops

ICON_PIXELS = 4096 * 4096

SCRIPT_STACK_SIZE = 512 * KB  # the stack of QuickJS's parser
IMPORT_DEPTH = 200

# A worker process that validates packages.
CHECK_MEMORY = 900 * MB
CHECK_SECONDS = 10  # processor time for one package, plus a second for each MB

# Fetching a source.
SOURCE_FILES = 200_000
SOURCE_OBJECTS = 500_000  # objects in a git pack
SOURCE_LISTING_SIZE = 32 * MB  # a list of files or refs, a zip's directory, or a tar header
SHORT_TAGS = 10  # how many tags such as v2 are checked against their manifest's version
DOWNLOAD_SIZE = 512 * MB
UNPACKED_SIZE = 512 * MB
NETWORK_SECONDS = 30.0  # the default for --timeout
BUSY_SECONDS = 60.0  # the total wait for a server that asks us to retry later
PARALLEL_FETCHES = 16
CACHE_SIZE = 512 * MB

# The user's own files.
PROJECT_FILE_SIZE = 4 * MB  # geopkg.toml, geopkg.lock or app.json
KEY_FILE_SIZE = 4 * KB

# A package index.
INDEX_HEAD_SIZE = 16 * KB  # the signed file that describes its current state
INDEX_NODE_SIZE = 16 * MB  # one file of its package list, unpacked
INDEX_SHARDS = 4096  # the files that its package list is split into
MIRROR_SECONDS = 10.0  # the wait for other mirrors once one has answered

# One connection to a NOSTR relay.
RELAY_MESSAGE_SIZE = 128 * KB
RELAY_MESSAGES = 10_000
RELAY_BYTES = 32 * MB
RELAY_SECONDS = 10.0  # the default wait for a new event or a reply


def format_size(size: int) -> str:
    """Return a number of bytes as messages show it, such as "1.5 MB"."""
    for unit, name in ((MB, "MB"), (KB, "KB")):
        if size >= unit:
            return f"{size / unit:.1f}".removesuffix(".0") + f" {name}"
    return f"{size} bytes"
