"""Running on a Dask cluster."""

import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from distributed import Client, WorkerPlugin

from mipcover.errors import InputError
from mipcover.experiments.workers import WORKSPACES, Workers
from mipcover.experiments.workspace import Workspace


class Delivery(WorkerPlugin):
    """Hands the workspace to each worker, also to one that joins later. Scattered data would die with its workers."""

    def __init__(self, token: str, workspace: Workspace) -> None:
        self._token, self._workspace = token, workspace

    def setup(self, worker: Any) -> None:
        WORKSPACES[self._token] = self._workspace

    def teardown(self, worker: Any) -> None:
        WORKSPACES.pop(self._token, None)


class Cluster(Workers):
    def __init__(self, client: Client, executor: Executor, workspace: Workspace) -> None:
        super().__init__(executor, workspace)
        self._client, self._width, self._asked = client, 1, -1.0

    def width(self) -> int:
        if time.monotonic() > self._asked + 1:  # Workers come and go.
            self._asked = time.monotonic()
            with suppress(OSError, RuntimeError):
                self._width = sum(self._client.nthreads().values()) + 1
        return self._width


@contextmanager
def cluster_workers(target: Any, workspace: Workspace) -> Iterator[Workers]:
    """Take a scheduler's address, a client or a client's executor."""
    with ExitStack() as stack:
        try:
            client = stack.enter_context(Client(target, set_as_default=False)) if isinstance(target, str) else target
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {target} ({error}). Start one with 'dask scheduler', and give the "
                "address that it prints."
            ) from None
        executor = client if isinstance(client, Executor) else client.get_executor(pure=False)
        client = executor._client  # type: ignore[union-attr]  # noqa: SLF001  (Dask has no public way back)
        workers = Cluster(client, executor, workspace)
        name = f"mipcover-{workers.token}"
        stack.callback(_withdraw, client, name)
        try:
            client.register_plugin(Delivery(workers.token, workspace), name=name)
        except (ImportError, AttributeError) as error:
            raise InputError(f"A Dask worker cannot load the data ({error}). Install this mipcover on each.") from None
        yield workers


def _withdraw(client: Client, name: str) -> None:
    with suppress(Exception):  # The cluster may be gone, and the rows must survive that.
        client.unregister_worker_plugin(name)
