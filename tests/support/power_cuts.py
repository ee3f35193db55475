"""What disks may hold after a power cut: all that was flushed, and any part of the rest.

The model promises no more than POSIX does. A file's bytes are safe once the file is flushed, a
name once its folder is, and a rename once both of its folders are. A rename is never torn.
"""

import itertools
import os
import random
import stat
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

from geopkg.registry import disk
from geopkg.registry.systems import files
from support import faults

_MOST_TRIED_IN_FULL = 5


@dataclass
class Change:
    """To one file or folder, which is known by a number as an inode is."""

    node: int
    unflushed: set[int]
    content: bytes | str | None = None
    old_name: tuple[int, str] | None = None
    new_name: tuple[int, str] | None = None
    disk: int = field(default=0, kw_only=True)


class Recording:
    """Learns of changes by looking before each step, so it does not matter how they are made."""

    def __init__(self, *disks):
        self._disks = disks
        self._counter = itertools.count()
        self._nodes, self._disk_of = {}, {}
        self._folders, self._links = set(), {}
        self._names, self._contents = self._look()
        self._start = dict(self._names), dict(self._contents)
        self._tops = [self._node(os.lstat(each)) for each in disks]
        self._changes = []
        self._cuts = []

    def run(self, command):
        real_fsync = os.fsync

        def fsync(descriptor):
            self._note_changes()
            status = os.fstat(descriptor)
            for change in self._changes:
                change.unflushed.discard(self._nodes.get((status.st_dev, status.st_ino)))
            real_fsync(descriptor)

        with (
            faults.before_each_step(lambda *_: self._note_changes(is_flush=False)),
            mock.patch.object(os, "fsync", fsync),
            mock.patch.object(files, "flush_file_system", return_value=False),
        ):
            result = command()
        self._note_changes()
        return result

    def states(self, samples):
        """Each different state, and whether the command had finished when the power went."""
        seen = set()
        cuts = [(*cut, False) for cut in self._cuts] + [(*self._cut(), True)]
        for count, pending, is_finished in cuts:
            for lost in self._subsets(pending, samples):
                state = self._state(count, lost)
                key = (is_finished, frozenset(state.items()))
                if key not in seen:
                    seen.add(key)
                    yield state, is_finished

    def restore(self, state):
        for folder in self._disks:
            disk.delete(folder)
        for path, content in state.items():
            if content is None:
                os.mkdir(path)
            elif isinstance(content, str):
                Path(path).symlink_to(content)
            else:
                Path(path).write_bytes(content)

    def _subsets(self, pending, samples):
        if len(pending) <= _MOST_TRIED_IN_FULL:
            for size in range(len(pending) + 1):
                yield from map(set, itertools.combinations(pending, size))
            return
        yield from (set(), set(pending))
        for number in range(len(self._disks)):
            yield {each for each in pending if self._changes[each].disk == number}
        renames = [i for i in pending if self._changes[i].old_name and self._changes[i].new_name]
        for each in renames:
            yield from ({each}, set(pending) - {each})
        chance = random.Random(len(pending))
        for _ in range(samples):
            yield {each for each in pending if chance.random() < 0.5}

    def _state(self, count, lost):
        names, contents = map(dict, self._start)
        for index, change in enumerate(self._changes[:count]):
            if index in lost:
                continue
            if change.content is not None:
                contents[change.node] = change.content
            if names.get(change.old_name) == change.node:
                del names[change.old_name]
            if change.new_name:
                names[change.new_name] = change.node

        state = {}
        pending = list(zip(map(str, self._disks), self._tops, strict=True))
        for path, node in pending:
            is_folder = node in self._folders
            state[path] = None if is_folder else self._links.get(node, contents.get(node, b""))
            pending += [
                (f"{path}/{name}", each) for (at, name), each in names.items() if at == node
            ]
        return state

    def _cut(self):
        pending = [index for index, change in enumerate(self._changes) if change.unflushed]
        return len(self._changes), pending

    def _note_changes(self, is_flush=True):
        names, contents = self._look()
        gone = {node: name for name, node in self._names.items() if names.get(name) != node}
        come = {node: name for name, node in names.items() if self._names.get(name) != node}
        for node in sorted({*gone, *come}):
            old, new = gone.get(node), come.get(node)
            if new or old not in names:  # else a rename has replaced it, in one step
                folders = {name[0] for name in (old, new) if name}
                self._changes.append(
                    Change(node, folders, None, old, new, disk=self._disk_of[node])
                )
        for node, content in contents.items():
            if content != self._contents.get(node, b""):
                self._changes.append(Change(node, {node}, content, disk=self._disk_of[node]))
        self._names, self._contents = names, contents

        # Most is at stake just before a flush. A cut at any earlier step leaves a part of that.
        if is_flush and (not self._cuts or self._cuts[-1][0] < len(self._changes)):
            self._cuts.append(self._cut())

    def _node(self, status):
        key = (status.st_dev, status.st_ino)
        if key not in self._nodes:
            self._nodes[key] = next(self._counter)
        if stat.S_ISDIR(status.st_mode):
            self._folders.add(self._nodes[key])
        return self._nodes[key]

    def _look(self):
        names, contents, present = {}, {}, set()
        for number, top in enumerate(self._disks):
            present.add(self._node(os.lstat(top)))
            for _, entry in disk.walk(top):
                node = self._node(entry.stat(follow_symlinks=False))
                names[self._node(os.lstat(os.path.dirname(entry.path))), entry.name] = node
                self._disk_of[node] = number
                if entry.is_symlink():
                    self._links[node] = os.readlink(entry.path)
                elif entry.is_file():
                    contents[node] = Path(entry.path).read_bytes()
        # A number that the file system uses again belongs to another file.
        present.update(names.values())
        self._nodes = {key: node for key, node in self._nodes.items() if node in present}
        return names, contents
