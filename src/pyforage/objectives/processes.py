"""Ending a process with everything that it started."""

import contextlib
import os
import signal


def kill_tree(pid: int) -> None:
    """Kill a process of ours and its descendants. The caller still has to wait for it.

    Our children lead process groups, so signalling the groups also finds descendants whose own
    parents have gone.
    """
    import psutil

    family = []
    with contextlib.suppress(psutil.Error):
        family = psutil.Process(pid).children(recursive=True)
        family.append(psutil.Process(pid))
    if hasattr(os, "killpg"):
        for leader in [*(member.pid for member in family[:-1]), pid]:
            with contextlib.suppress(OSError):  # most lead no group
                os.killpg(leader, signal.SIGKILL)
    for member in family:
        with contextlib.suppress(psutil.Error):
            member.kill()


def exit_in_words(code: int | None) -> str:
    if code is not None and -code in list(signal.Signals):
        return f"was killed by {signal.Signals(-code).name}"
    return f"exited with code {code}"
