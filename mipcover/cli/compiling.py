"""What `mipcover compile` does."""

import time

from rich.console import Console

from mipcover.cli.terminal import say
from mipcover.precompiling import compile_kernels


def compile_all() -> None:
    began = time.perf_counter()
    say("Compiling the search and simulation code. This can take a few minutes.")
    with Console(stderr=True).status("") as status:
        count = compile_kernels(status.update)
    say(f"Compiled {count} kernels in {time.perf_counter() - began:.0f} s." if count else "All was compiled already.")
