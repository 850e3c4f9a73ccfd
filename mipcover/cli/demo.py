"""The demo's problem. Run as a program, this solves it in silence, and so leaves its kernels compiled."""

import subprocess
from contextlib import suppress
from typing import Any

import mipcover
from mipcover.cli.model_flags import model_named
from mipcover.interpreters import child_environment, interpreters


def problem() -> Any:
    return model_named("mclp").problem_class(mipcover.example(), radius="15km", p=10)


def compile_behind() -> bool:
    """Start a process that compiles for some seconds, perhaps beyond this one's end. Return whether that worked."""
    for program in interpreters()[:1]:
        with suppress(OSError):
            silent = subprocess.DEVNULL
            subprocess.Popen(
                [program, "-P", "-m", __name__],
                stdin=silent,
                stdout=silent,
                stderr=silent,
                env=child_environment(),
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            return True
    return False


if __name__ == "__main__":
    mipcover.solve(problem())
