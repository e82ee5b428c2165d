"""Jobs on a Dask cluster, whose scheduler hands a lost worker's jobs to another."""

from __future__ import annotations

import asyncio
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, InvalidStateError
from contextlib import suppress
from typing import Any

from ..model.errors import ModelError
from ..version import __version__
from .executors import INLINE_PLAN_BYTES, RemotePool
from .messages import PackedPlan, Request, keep_latest, wrong_version

_CONNECT_SECONDS = 4.0
"""The wait for the scheduler, and again for its first worker: a wrong address fails soon."""
_SHUTDOWN_SECONDS = 0.4
"""Seconds to wait for a last message to leave, since the scheduler may be gone."""


def cluster_pool(scheduler: Any) -> Cluster:
    """The pool for a Dask address or client, after checking its workers' versions."""
    owned = isinstance(scheduler, str)
    client = _connect(scheduler) if owned else scheduler
    if client.asynchronous or client.status != "running":
        raise ModelError("the Dask client must be running, and not asynchronous.")
    cluster = Cluster(client, owned)
    try:
        _check_workers(client)
    except BaseException:
        cluster.close()
        raise
    return cluster


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError(
            "a scheduler's address needs Dask: pip install 'countermove[cluster]'."
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        cause = _why_unreached(address, error)
        raise ModelError(f"cannot reach a Dask scheduler at {address}: {cause}") from None


def _why_unreached(address: str, error: Exception) -> str:
    """The cause of a failed connection, and its remedy. Dask wraps the cause in other errors."""
    import ssl

    secure, settings = address.startswith(("tls:", "wss:")), "Dask's setting distributed.comm.tls"
    link: BaseException | None = error
    while link is not None:
        if isinstance(link, ssl.SSLCertVerificationError):
            return (
                f"its TLS certificate is not trusted ({link.verify_message}). In {settings}, "
                "'ca-file' must be the authority that signed the scheduler's certificate."
            )
        if secure and isinstance(link, ssl.SSLEOFError | ConnectionResetError | BrokenPipeError):
            return (
                "it closed the connection, so it may not use TLS, or may have refused this "
                f"client's TLS certificate. Check 'client.cert' in {settings}."
            )
        if isinstance(link, ssl.SSLError):
            reason = str(link.reason or link).lower().replace("_", " ")
            if "alert" in reason:
                return (
                    f"it refused this client's TLS certificate ({reason}). In {settings}, "
                    "'client.cert' must be signed by the scheduler's authority."
                )
            return f"TLS failed ({reason}). Check the files in {settings}, and that it uses TLS."
        if isinstance(link, ConnectionResetError):
            return "it closed the connection. If it uses TLS, its address starts with tls://."
        link = getattr(link, "real_error", None) or link.__cause__ or link.__context__
    if secure and isinstance(error, FileNotFoundError | PermissionError | TypeError):
        return (
            f"TLS needs readable files as 'ca-file', 'client.cert' and 'client.key' in {settings}."
        )
    silent = isinstance(error, OSError) and "Timed out" in str(error)
    cause = f"none answered in {_CONNECT_SECONDS:g} s" if silent else str(error).rstrip(".")
    remedy = f", with TLS as in {settings}" * secure
    return f"{cause}. Check the address, and that 'dask scheduler' is running there{remedy}."


def _check_workers(client: Any) -> None:
    address = client.scheduler.address
    try:
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
    except TimeoutError:
        raise ModelError(
            f"the Dask scheduler at {address} has no workers. Start some with "
            f"'dask worker {address}'."
        ) from None
    try:
        versions = client.sync(
            client.scheduler.broadcast,
            msg={"op": "versions", "packages": ["countermove"]},
            on_error="ignore",
            callback_timeout=_CONNECT_SECONDS,
        )
    except TimeoutError:
        # A busy worker may be slow to answer. Each job checks the version again.
        return
    python = "{}.{}".format(*sys.version_info)
    for worker, found in versions.items():
        # A worker may have the package on its path with no metadata, which its first job tells.
        if (version := found["packages"].get("countermove")) not in (None, __version__):
            raise wrong_version(f"the worker at {worker}", version)
        if not (theirs := found["host"]["python"]).startswith(python + "."):
            raise ModelError(
                f"the worker at {worker} has Python {theirs.rsplit('.', 3)[0]}, but this run uses "
                f"{python}. Functions can be sent only to the same version."
            )


def _worker_functions() -> tuple[Callable[..., bytes], Callable[[str], None]]:
    """The functions that run and stop a job.

    They are closures, which are pickled by value, so that the scheduler needs only Dask.
    """

    def countermove(request: tuple[Any, ...], plan: bytes) -> bytes:
        from countermove.workers.serving import perform

        return perform(request, plan)

    def stop(batch: str) -> None:
        from countermove.workers.serving import stopped

        stopped.append(batch)

    return countermove, stop


class Cluster(RemotePool):
    """A Dask client, which is closed afterwards only if it is `owned`."""

    task_seconds = 3e-3

    def __init__(self, client: Any, owned: bool) -> None:
        super().__init__(client.get_executor(pure=False))
        self._client, self._owned = client, owned
        self._perform, self._tell_stop = _worker_functions()
        self._held: dict[str, Any] = {}
        self._holding, self._size = threading.Lock(), 1

    def size(self) -> int:
        """Asked anew for each round, since workers come and go."""

        def count() -> None:
            self._size = len(self._client.nthreads()) or self._size

        _best_effort(count)
        return self._size

    def close(self) -> None:
        self._held.clear()
        if self._owned:
            _best_effort(self._client.close)

    def _send(
        self, requests: list[Request], packed: PackedPlan, with_plan: bool
    ) -> list[Future[bytes]]:
        plan = (
            packed.content
            if len(packed.content) <= INLINE_PLAN_BYTES
            else self._plan_future(packed)
        )
        if len(requests) == 1:
            return [self._executor.submit(self._perform, tuple(requests[0]), plan)]
        # One message each way costs the client and the scheduler half of what one a task does.
        plans = [plan] * len(requests)
        with self._holding, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            tasks = self._client.map(self._perform, [*map(tuple, requests)], plans, pure=False)
        return self._together(tasks)

    def _together(self, tasks: list[Any]) -> list[Future[bytes]]:
        """Futures that end when all these tasks have. Cancelling them lets go of all the tasks."""

        async def gather() -> list[bytes]:
            return list(await self._client.gather(tasks, asynchronous=True))

        def pass_on(whole: Future[list[bytes]]) -> None:
            tasks.clear()
            for place, reply in enumerate(replies):
                with suppress(InvalidStateError):
                    if whole.cancelled():
                        reply.cancel()
                    elif (error := whole.exception()) is not None:
                        reply.set_exception(error)
                    else:
                        reply.set_result(whole.result()[place])

        replies: list[Future[bytes]] = [Future() for _ in tasks]
        whole = asyncio.run_coroutine_threadsafe(gather(), self._client.loop.asyncio_loop)
        whole.add_done_callback(pass_on)
        replies[0].add_done_callback(lambda _: whole.cancel())
        return replies

    def _plan_future(self, packed: PackedPlan) -> Any:
        """A large plan as a Dask task. Scattered data would be lost with its worker."""
        with self._holding, warnings.catch_warnings():
            if packed.name not in self._held:
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(bytes, packed.content, pure=False)
                keep_latest(self._held, packed.name, future)
            return self._held[packed.name]

    def _reply(self, sent: Future[bytes]) -> bytes:
        if sent.cancelled() or isinstance(sent.exception(), OSError | CancelledError):
            raise ModelError("the Dask scheduler was lost, or it cancelled the run's jobs.")
        return super()._reply(sent)

    def _stop(self, batch: str, sent: list[Future[bytes]]) -> None:
        def stop() -> None:
            try:
                self._client.run(self._tell_stop, batch, on_error="ignore")
            finally:
                for future in sent:
                    future.cancel()

        _best_effort(stop)


def _best_effort(function: Callable[[], object]) -> None:
    """Call a function, ignoring its errors and waiting only `_SHUTDOWN_SECONDS` for it."""

    def attempt() -> None:
        with suppress(Exception):
            function()

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    thread.join(_SHUTDOWN_SECONDS)
