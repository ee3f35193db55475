"""Says in plain words what each of Geogram's permissions allows. `spec.py` has their risks."""

_EXPLANATIONS = {
    "storage": "read and write its own data folder",
    "notifications": "show system notifications",
    "network": "contact other servers over HTTPS",
    "host_read": "read the data of the apps it extends",
    "host_write": "write to its own folder in the apps it extends",
    "geolocation": "read this device's location",
    "contacts": "read your contacts",
    "camera": "use the camera",
}


def explain(name: str) -> str | None:
    """Return what the permission allows a package to do, or None if it is unknown."""
    return _EXPLANATIONS.get(name)
