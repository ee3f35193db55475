"""Builds real git repositories for tests."""

import os
import subprocess
from pathlib import Path

from support.packages import write

_IDENTITY = ("-c", "user.name=Test", "-c", "user.email=test@example.org")


class Repository:
    """A new repository in `folder`, on the branch `main`."""

    def __init__(self, folder, *init_options):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.url = self.folder.as_uri()
        self.git("init", "--quiet", "--template=", "--initial-branch=main", *init_options)

    def git(self, *arguments, input=None):
        """Run git in the repository, and return its output."""
        environment = {key: value for key, value in os.environ.items() if key != "GIT_DIR"}
        return subprocess.run(
            ["git", *_IDENTITY, *arguments],
            cwd=self.folder,
            env=environment,
            input=input,
            check=True,
            capture_output=True,
            text=True,
        ).stdout.strip()

    def commit(self, files, tag=None, annotated=False):
        """Commit exactly these files, tag the commit if asked, and return its id."""
        self.git("rm", "-r", "--quiet", "--force", "--ignore-unmatch", ".")
        write(self.folder, files)
        self.git("add", "--all", "--force")
        self.git("commit", "--quiet", "--allow-empty", "--message=A change")
        if tag:
            self.git("tag", "--force", *(["--message=A release"] if annotated else []), tag)
        return self.head()

    def head(self):
        return self.git("rev-parse", "HEAD")
