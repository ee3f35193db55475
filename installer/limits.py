"""Every limit on input, in one place. docs/limits.md gives the reasons."""

KB = 1024
MB = 1024 * KB

PACKAGE_SIZE = 10 * MB
PACKAGE_FILES = 10_000
PATH_BYTES = 400
NAME_BYTES = 255

MANIFEST_SIZE = 1 * MB
MANIFEST_NESTING = 64
CODE_WARNINGS = 200
FINDINGS = 1_000

ICON_PIXELS = 4096 * 4096

SCRIPT_STACK_SIZE = 512 * KB
IMPORT_DEPTH = 200

CHECK_MEMORY = 900 * MB
CHECK_SECONDS = 10

SOURCE_FILES = 200_000
SOURCE_OBJECTS = 500_000
SOURCE_LISTING_SIZE = 32 * MB
SHORT_TAGS = 10  # how many tags such as v2 are compared with their manifests
DOWNLOAD_SIZE = 512 * MB
UNPACKED_SIZE = 512 * MB
NETWORK_SECONDS = 30.0
BUSY_SECONDS = 60.0
PARALLEL_FETCHES = 16
CACHE_SIZE = 512 * MB

PROJECT_FILE_SIZE = 4 * MB
KEY_FILE_SIZE = 4 * KB

INDEX_HEAD_SIZE = 16 * KB
INDEX_NODE_SIZE = 16 * MB
INDEX_SHARDS = 4096
MIRROR_SECONDS = 10.0

RELAY_MESSAGE_SIZE = 128 * KB
RELAY_MESSAGES = 10_000
RELAY_BYTES = 32 * MB
RELAY_SECONDS = 10.0


def format_size(size: int) -> str:
    for unit, name in ((MB, "MB"), (KB, "KB")):
        if size >= unit:
            return f"{size / unit:.1f}".removesuffix(".0") + f" {name}"
    return f"{size} bytes"
