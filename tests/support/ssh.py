"""Runs OpenSSH's sshd on loopback, with one process for each connection."""

import getpass
import os
import socketserver
import subprocess
import tempfile
from pathlib import Path

from support.packages import write
from support.posix import IS_ROOT, skip_unless_posix
from support.servers import require_program

_SERVER = """
HostKey {folder}/host
AuthorizedKeysFile {folder}/user.pub
StrictModes no
UsePAM no
PermitRootLogin yes
AcceptEnv GIT_PROTOCOL
# The start-up files of the real account may take seconds, in which the server is silent.
SetEnv HOME={folder}
"""
_CLIENT = """
IdentityFile {folder}/user
IdentitiesOnly yes
IdentityAgent none
UserKnownHostsFile /dev/null
StrictHostKeyChecking no
LogLevel ERROR
KexAlgorithms curve25519-sha256
"""


class SshServer(socketserver.ThreadingTCPServer):
    """Serves the repositories in `served` at `url`. `client` is an ssh command that can log in."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, served):
        skip_unless_posix()
        self.program = require_program("sshd")
        if IS_ROOT:
            os.makedirs("/run/sshd", exist_ok=True)

        super().__init__(("127.0.0.1", 0), None)
        self.folder = folder = Path(tempfile.mkdtemp(dir=served.parent))
        write(
            folder,
            {"server": _SERVER.format(folder=folder), "client": _CLIENT.format(folder=folder)},
        )
        for name in ("host", "user"):
            self._keygen("-t", "ed25519", "-N", "", "-f", folder / name)
        self.url = f"ssh://{getpass.getuser()}@127.0.0.1:{self.server_address[1]}{served}"
        self.client = f"ssh -F {folder}/client"

    def lock_key(self, passphrase):
        """Protect the client's key with a passphrase."""
        self._keygen("-p", "-a", "1", "-P", "", "-N", passphrase, "-f", self.folder / "user")

    def log(self):
        return (self.folder / "log").read_text()

    def finish_request(self, request, client_address):
        command = [self.program, "-i", "-f", self.folder / "server", "-E", self.folder / "log"]
        subprocess.run(command, stdin=request, stdout=request, check=False)

    def _keygen(self, *arguments):
        subprocess.run(["ssh-keygen", "-q", *arguments], check=True, capture_output=True)
