"""`lock`: pin each entry of a geopkg.toml to a commit and its content."""

from pathlib import Path

from ...acquire.acquirer import Acquirer
from ...errors import all_or_nothing
from ...provisioning.lock import Pin, Project, is_live, of_pin, pin_of
from ...provisioning.project import Entry
from ...results import Result
from ...settings import Settings


def lock(file: str | Path, upgrade: bool, platform: str | None, settings: Settings) -> Result:
    project = Project.read(file, platform, ignore_damage=upgrade)
    with Acquirer(settings) as acquirer:

        def pin_for(entry: Entry) -> Pin:
            pin = None if upgrade else project.pin(entry)
            if pin is None or is_live(entry, pin):
                return pin_of(entry, acquirer.one(entry.request))
            return pin

        pins = all_or_nothing(acquirer.each(pin_for, project.entries))

    pairs = list(zip(project.entries, pins, strict=True))
    changed = project.write_lock({entry.want: pin for entry, pin in pairs})
    packages = [
        of_pin(entry, pin, "unchanged" if pin == project.pin(entry) else "locked")
        for entry, pin in pairs
    ]
    return Result(tuple(packages), changed=changed, details={"lock_file": str(project.lock_file)})
