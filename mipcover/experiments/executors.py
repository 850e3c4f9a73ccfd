"""Picking the workers for what the user gave as the executor."""

import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from typing import Any

from mipcover.errors import InputError
from mipcover.experiments.workers import WORKSPACES, Threads, Workers
from mipcover.experiments.workspace import Workspace
from mipcover.extras import require
from mipcover.lazy import Lazy
from mipcover.methods.request import cores

cluster = Lazy("mipcover.experiments.cluster")  # It needs Dask, which is an extra.


@contextmanager
def workers_for(executor: Any, workspace: Workspace, threads: int | None) -> Iterator[Workers]:
    with ExitStack() as stack:
        workers: Workers
        if executor is None:
            workers = Threads(workspace, threads or cores())
            stack.enter_context(workers.executor)
        elif isinstance(executor, str) or _is_dask(executor):
            require("distributed", "A Dask cluster", "dask")
            workers = stack.enter_context(cluster.cluster_workers(executor, workspace))
        elif isinstance(executor, Executor):
            workers = Workers(executor, workspace)
            WORKSPACES[workers.token] = workspace
            stack.callback(WORKSPACES.pop, workers.token)
        else:
            raise InputError(
                f"executor takes a concurrent.futures.Executor, a Dask Client or its address, not {executor!r}."
            )
        stack.callback(workers.stop)
        yield workers


def _is_dask(executor: Any) -> bool:
    dask = sys.modules.get("distributed")
    return dask is not None and isinstance(getattr(executor, "_client", executor), dask.Client)
