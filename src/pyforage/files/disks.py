"""What the file system of a folder can be trusted with."""

import contextlib
import errno
import functools
import re
import sys
import tempfile
from pathlib import Path

# Any other may be shared between machines, as NFS, Lustre, GPFS, SMB and FUSE mounts are.
LOCAL = re.compile(r"ext\d|[xz]fs|btrfs|bcachefs|f2fs|tmpfs|overlay|apfs|hfs|ufs|ntfs3?|refs", re.I)
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


@functools.lru_cache(maxsize=64)
def is_local(folder: Path) -> bool:
    """Whether a folder is known to be on a disk that only this machine uses."""
    import psutil

    with contextlib.suppress(OSError):
        mounts = [
            m for m in psutil.disk_partitions(all=True) if folder.is_relative_to(m.mountpoint)
        ]
        for mount in sorted(mounts, key=lambda mount: len(mount.mountpoint))[-1:]:
            return bool(LOCAL.fullmatch(mount.fstype)) and "remote" not in mount.opts.split(",")
    return False


def check_locks(folder: Path) -> None:
    """Raise `OSError` if either kind of lock that a writer takes cannot be had in a folder."""
    if sys.platform != "win32":
        import fcntl

        for lock in (fcntl.flock, fcntl.lockf):
            with tempfile.TemporaryFile(dir=folder) as file:
                lock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
