"""What an installed package declares, even if another program installed it."""

from geopkg.registry.errors import RegistryError
from geopkg.registry.host_files import read_object
from geopkg.registry.package import Permission
from geopkg.registry.view import Installed

from ..formats.geogram.spec import PERMISSIONS
from ..formats.table import JSON_MANIFEST


def declared_permissions(installed: Installed) -> list[Permission]:
    if installed.receipt is not None:
        return list(installed.receipt.package.permissions)
    try:
        listed = (read_object(installed.folder / JSON_MANIFEST, "") or {}).get("permissions")
    except (RegistryError, OSError):
        listed = None
    in_manifest = (
        [each for each in listed if isinstance(each, str)] if isinstance(listed, list) else []
    )
    names = dict.fromkeys([*in_manifest, *installed.record.granted])
    return [Permission(name, PERMISSIONS.get(name, "unrated")) for name in names]
