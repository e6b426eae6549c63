"""How many cores this process may use."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath


def usable_cores() -> int:
    """Those that it may run on, but no more than a container's CPU quota pays for."""
    if not hasattr(os, "sched_getaffinity"):
        return os.cpu_count() or 1
    return math.ceil(min(len(os.sched_getaffinity(0)), cpu_quota()))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The least quota of this process's control group and those above it, in cores."""
    quotas = [math.inf]
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                # A container may see its own group at the top, and not under the host's name.
                mount, group = root / "sys/fs/cgroup" / controllers, PurePosixPath(name.lstrip("/"))
                quotas += [_quota(mount / one) for one in (group, *group.parents)]
    return min(quotas)


def _quota(group: Path) -> float:
    """Version 2 of cgroups has one file, and version 1 has two. No limit is `max` or -1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((group / one).read_text() for one in names).split())
            if quota > 0 and period > 0:
                return quota / period
    return math.inf
