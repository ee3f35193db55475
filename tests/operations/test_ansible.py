"""The example Ansible playbook, run against three local stores."""

import re
import subprocess
import sys
from pathlib import Path

from support.packages import PROJECT, app, read, write

BIN = Path(sys.executable).parent
HOSTS = ("alfa", "bravo", "charlie")


def test_the_example_playbook_changes_only_what_has_drifted(geopkg, project, repo, workdir):
    repo.commit(app())
    geopkg.ok("lock", "--file", project(repo.url))
    inventory = "".join(f"{host} geopkg_root={workdir / host}\n" for host in HOSTS)
    inventory += "[all:vars]\nansible_connection=local\nansible_pipelining=true\n"
    inventory += f"ansible_python_interpreter={sys.executable}\ngeopkg_executable={BIN}/geopkg\n"
    inventory += f"ansible_remote_tmp={workdir}/remote\n"
    write(workdir, {"inventory.ini": inventory})

    def run_playbook(*options):
        """Run the playbook, and return each host's counts of changed and failed tasks."""
        command = [BIN / "ansible-playbook", "-i", "inventory.ini", "-e", f"project={workdir}"]
        command += [PROJECT / "ansible/playbook.yml", *options]
        process = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        recap = re.findall(r"changed=(\d+) +unreachable=0 +failed=(\d+)", process.stdout)
        assert len(recap) == 3, process.stdout + process.stderr
        return [(int(changed), int(failed)) for changed, failed in recap]

    assert run_playbook() == [(2, 0)] * 3
    assert all((workdir / host / "installed/notes/main.js").exists() for host in HOSTS)
    assert run_playbook() == [(0, 0)] * 3

    write(
        workdir, {"bravo/installed/notes/main.js": "edited", "charlie/installed/registry.json": "{"}
    )
    assert run_playbook("--check") == [(0, 0), (1, 0), (0, 1)]
    assert read(workdir / "bravo/installed/notes")["main.js"] == b"edited"
