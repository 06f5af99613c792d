"""The memory and CPU limits that Linux control groups (version 1 or 2) put on this process.

A group's limit applies to all groups below it, and Slurm and systemd set theirs above the process's
own group. So every group up to the top of the mount is read.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# The files with the limit and the use, and the entries of memory.stat that can be reclaimed.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file", "slab_reclaimable")),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)
# Version 1 spells "no limit" as a number near 2**63.
_NO_LIMIT = 2**62
_MOUNT = re.compile(r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$", re.MULTILINE)


def system_text(file: Path) -> str:
    """Return the text of a system file, or an empty string if it cannot be read."""
    try:
        return file.read_bytes().decode(errors="surrogateescape")
    except OSError:
        return ""


def stated(text: str, name: str = "") -> int | None:
    """Return the whole number after `name` at the start of a line, if there is one."""
    found = re.search(rf"^{name}\b:?[ \t]*(\d+)", text, re.MULTILINE)
    return int(found[1]) if found else None


def free_memory(root: Path) -> float:
    """Return the bytes left under the tightest memory limit; cached files count as free."""
    free = math.inf
    for folder in _groups(root, "memory"):
        for limit_file, use_file, reclaimable in _MEMORY_FILES:
            limit = stated(system_text(folder / limit_file))
            if limit is None or limit > _NO_LIMIT:
                continue
            used = stated(system_text(folder / use_file)) or 0
            statistics = system_text(folder / "memory.stat")
            cached = sum(stated(statistics, name) or 0 for name in reclaimable)
            free = min(free, limit - max(0, used - cached))
    return free


def cpu_quota(root: Path) -> float:
    """Return how many cores' worth of time the tightest quota allows."""
    cores = math.inf
    for folder in _groups(root, "cpu"):
        files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        words = " ".join(system_text(folder / name) for name in files).split()
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            quota, period = map(int, words)
            cores = min(cores, quota / period)
    return cores


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of the process's group and of the groups above it."""
    own = {}
    memberships = system_text(root / "proc/self/cgroup")
    for controllers, path in re.findall(r"^\d+:([^:\n]*):(.*)$", memberships, re.MULTILINE):
        if not controllers:
            own["cgroup2"] = PurePosixPath(path)
        elif controller in controllers.split(","):
            own["cgroup"] = PurePosixPath(path)
    for top, place, kind, options in _MOUNT.findall(system_text(root / "proc/self/mountinfo")):
        if kind not in own or (kind == "cgroup" and controller not in options.split(",")):
            continue
        folder = root / _unescaped(place).lstrip("/")
        yield folder
        # A container mounts only its own branch of the tree.
        branch = _unescaped(top)
        if own[kind].is_relative_to(branch) and ".." not in own[kind].parts:
            for name in own[kind].relative_to(branch).parts:
                folder /= name
                yield folder


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)
