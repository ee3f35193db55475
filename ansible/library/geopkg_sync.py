"""An Ansible module that runs `geopkg sync`."""

import json
from typing import Any

from ansible.module_utils.basic import AnsibleModule

DOCUMENTATION = """
module: geopkg_sync
short_description: Make a geopkg store match a geopkg.toml
description:
  - Runs C(geopkg sync) on the managed host. In check mode, runs C(geopkg sync --dry-run).
options:
  file: {description: The path of geopkg.toml on the managed host., type: path, required: true}
  root:
    description: The folder that contains the store. If omitted, C(geopkg sync) uses its default.
    type: path
  locked: {description: Fail if geopkg.lock is missing or out of date., type: bool, default: false}
  prune: {description: Remove packages that geopkg.toml does not list., type: bool, default: false}
  offline: {description: Do not use the network., type: bool, default: false}
  vendor: {description: Read packages from this folder written by C(geopkg vendor)., type: path}
  platform: {description: The platform that Geogram packages must support., type: str}
  executable: {description: The name or path of the geopkg executable., type: path, default: geopkg}
"""

RETURN = """
packages: {description: Each package and the action taken on it., returned: always, type: list}
diagnostics: {description: Warnings and errors., returned: always, type: list}
"""

_OPTIONS = {"file": "--file", "root": "--root", "vendor": "--from", "platform": "--platform"}
_FLAGS = ("locked", "prune", "offline")


def sync_command(params: dict[str, Any], check_mode: bool) -> list[str]:
    command = [params["executable"], "sync", "--json"]
    command += [f"{option}={params[name]}" for name, option in _OPTIONS.items() if params[name]]
    command += [f"--{name}" for name in _FLAGS if params[name]]
    return [*command, "--dry-run"] if check_mode else command


def main() -> None:
    module = AnsibleModule(
        argument_spec={
            "file": {"type": "path", "required": True},
            "root": {"type": "path"},
            "vendor": {"type": "path"},
            "platform": {"type": "str"},
            "executable": {"type": "path", "default": "geopkg"},
            **{name: {"type": "bool", "default": False} for name in _FLAGS},
        },
        supports_check_mode=True,
    )
    command = sync_command(module.params, module.check_mode)
    code, stdout, stderr = module.run_command(command, expand_user_and_vars=False)
    try:
        document = json.loads(stdout)
    except ValueError:
        module.fail_json(
            msg="geopkg did not print valid JSON", rc=code, stdout=stdout, stderr=stderr
        )

    returned = {key: document[key] for key in ("packages", "diagnostics")}
    if code != 0:
        errors = [item for item in document["diagnostics"] if item["severity"] == "error"]
        module.fail_json(msg="; ".join(item["message"] for item in errors), rc=code, **returned)
    module.exit_json(changed=document.get("would_change", document["changed"]), **returned)


if __name__ == "__main__":
    main()
