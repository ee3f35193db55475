"""An Ansible module that runs `geopkg sync`."""

import json
from typing import Any

from ansible.module_utils.basic import AnsibleModule

DOCUMENTATION = """
module: geopkg_sync
short_description: Make a geopkg store match a geopkg.toml
description:
  - Runs C(geopkg sync) on the host. In check mode it runs C(geopkg sync --dry-run).
options:
  file: {description: The geopkg.toml on the host., type: path, required: true}
  root: {description: The store. The default is geopkg's own., type: path}
  locked: {description: Fail if the lock file is stale., type: bool, default: false}
  prune: {description: Remove packages that are not listed., type: bool, default: false}
  offline: {description: Use no network., type: bool, default: false}
  vendor: {description: A folder that C(geopkg vendor) wrote., type: path}
  platform: {description: The target platform., type: str}
  executable: {description: The geopkg command., type: path, default: geopkg}
"""

RETURN = """
packages: {description: Each package and its action., returned: always, type: list}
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
        module.fail_json(msg="geopkg gave no JSON", rc=code, stdout=stdout, stderr=stderr)

    returned = {key: document[key] for key in ("packages", "diagnostics")}
    if code != 0:
        errors = [item for item in document["diagnostics"] if item["severity"] == "error"]
        module.fail_json(msg="; ".join(item["message"] for item in errors), rc=code, **returned)
    module.exit_json(changed=document.get("would_change", document["changed"]), **returned)


if __name__ == "__main__":
    main()
