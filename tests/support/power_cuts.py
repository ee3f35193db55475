"""Simulates power cuts: a disk keeps everything that was flushed, and any subset of the rest.

The model guarantees no more than POSIX does. A file's contents are safe once the file is flushed, a
name once its folder is, and a rename once both of its folders are. A rename is never half done.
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

_MAX_EXHAUSTIVE_CHANGES = 5


@dataclass
class _DiskChange:
    """A change to the contents or the name of one file or folder.

    A node is a number that identifies a file, like an inode. A name is a folder's node and a
    string. The change is safe once all the nodes in `unflushed` have been flushed.
    """

    node: int
    unflushed: set[int]
    content: bytes | str | None = None
    old_name: tuple[int, str] | None = None
    new_name: tuple[int, str] | None = None
    disk: int = field(default=0, kw_only=True)


class DiskRecording:
    """Records a command's changes to some folders, each of which stands for a disk.

    It rescans the folders before each step, so it does not matter how a change is made.
    """

    def __init__(self, *disks):
        self._disks = disks
        self._counter = itertools.count()
        self._nodes, self._disk_of = {}, {}
        self._folders, self._links = set(), {}
        self._names, self._contents = self._scan()
        self._start = dict(self._names), dict(self._contents)
        self._root_nodes = [self._node(os.lstat(folder)) for folder in disks]
        self._changes = []
        self._cuts = []

    def run(self, command):
        """Call `command` while recording, and return its result."""
        real_fsync = os.fsync

        def fsync(descriptor):
            self._record_changes()
            status = os.fstat(descriptor)
            for change in self._changes:
                change.unflushed.discard(self._nodes.get((status.st_dev, status.st_ino)))
            real_fsync(descriptor)

        with (
            faults.before_each_step(lambda *_: self._record_changes(is_flush=False)),
            mock.patch.object(os, "fsync", fsync),
            mock.patch.object(files, "flush_file_system", return_value=False),
        ):
            result = command()
        self._record_changes()
        return result

    def states(self, samples):
        """Yield each distinct state that a cut could leave, and whether the command had finished.

        A state maps each path to a file's bytes, a link's target, or None for a folder.
        """
        seen = set()
        cuts = [(*cut, False) for cut in self._cuts] + [(*self._current_cut(), True)]
        for count, pending, is_finished in cuts:
            for lost in self._choose_lost_changes(pending, samples):
                state = self._replay(count, lost)
                key = (is_finished, frozenset(state.items()))
                if key not in seen:
                    seen.add(key)
                    yield state, is_finished

    def restore(self, state):
        """Replace the contents of the disks with `state`."""
        for folder in self._disks:
            disk.delete(folder)
        for path, content in state.items():
            if content is None:
                os.mkdir(path)
            elif isinstance(content, str):
                Path(path).symlink_to(content)
            else:
                Path(path).write_bytes(content)

    def _choose_lost_changes(self, pending, samples):
        """Yield the subsets of the unflushed changes to lose: every subset, if there are few.

        With many changes, it loses none, all, those of each disk, each rename alone, everything but
        each rename, and then random samples.
        """
        if len(pending) <= _MAX_EXHAUSTIVE_CHANGES:
            for size in range(len(pending) + 1):
                yield from map(set, itertools.combinations(pending, size))
            return
        yield from (set(), set(pending))
        for number in range(len(self._disks)):
            yield {index for index in pending if self._changes[index].disk == number}
        renames = [i for i in pending if self._changes[i].old_name and self._changes[i].new_name]
        for index in renames:
            yield from ({index}, set(pending) - {index})
        generator = random.Random(len(pending))
        for _ in range(samples):
            yield {index for index in pending if generator.random() < 0.5}

    def _replay(self, count, lost):
        """Return the state after the first `count` changes, without the `lost` ones."""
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
        pending = list(zip(map(str, self._disks), self._root_nodes, strict=True))
        for path, node in pending:
            is_folder = node in self._folders
            state[path] = None if is_folder else self._links.get(node, contents.get(node, b""))
            pending += [
                (f"{path}/{name}", child)
                for (parent, name), child in names.items()
                if parent == node
            ]
        return state

    def _current_cut(self):
        pending = [index for index, change in enumerate(self._changes) if change.unflushed]
        return len(self._changes), pending

    def _record_changes(self, is_flush=True):
        names, contents = self._scan()
        removed_names = {
            node: name for name, node in self._names.items() if names.get(name) != node
        }
        added_names = {node: name for name, node in names.items() if self._names.get(name) != node}
        for node in sorted({*removed_names, *added_names}):
            old, new = removed_names.get(node), added_names.get(node)
            if new or old not in names:  # else a rename has replaced it, in one step
                folders = {name[0] for name in (old, new) if name}
                self._changes.append(
                    _DiskChange(node, folders, None, old, new, disk=self._disk_of[node])
                )
        for node, content in contents.items():
            if content != self._contents.get(node, b""):
                self._changes.append(_DiskChange(node, {node}, content, disk=self._disk_of[node]))
        self._names, self._contents = names, contents

        # Cuts just before a flush are enough: an earlier cut has a subset of the same changes.
        if is_flush and (not self._cuts or self._cuts[-1][0] < len(self._changes)):
            self._cuts.append(self._current_cut())

    def _node(self, status):
        key = (status.st_dev, status.st_ino)
        if key not in self._nodes:
            self._nodes[key] = next(self._counter)
        if stat.S_ISDIR(status.st_mode):
            self._folders.add(self._nodes[key])
        return self._nodes[key]

    def _scan(self):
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
        # Forget deleted files, because the file system may reuse their inode numbers.
        present.update(names.values())
        self._nodes = {key: node for key, node in self._nodes.items() if node in present}
        return names, contents
