"""`--scheduler`: a Dask cluster as a `concurrent.futures` executor, on which every failure ends in one line.

Dask by itself waits for ever for a scheduler or a worker that is gone, and fails obscurely where versions differ. So:

1. Before any work, the scheduler and each worker must have our version of Dask, and our *fingerprint*: a digest of
   smallreg's source. A worker may join later, so each task compares the fingerprint again.
2. A call travels *sealed*: pickled a second time, so that Dask sees only `pickle.loads` and some bytes. On a worker
   without smallreg it is then the task that fails, with its cause, and not the worker.
3. While a result is awaited, the scheduler is polled, and the wait ends if it is silent or has no workers left.
"""

from __future__ import annotations

import hashlib
import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from fsm.base.errors import SmallregError, SmallregWarning
from fsm.base.text import one_line

# How often to ask the scheduler, and how long to wait for each thing.
_POLL_SECONDS = 0.5
_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 30
_CLOSE_SECONDS = 5
_NOTICE_SECONDS = 5
_FIRST_WORKER_SECONDS = 30
# Dask restarts a worker that has crashed, which takes a few seconds.
_NEXT_WORKER_SECONDS = 15

_INSTALL = "install the same smallreg there as here, and restart it"


class TaskFailure(SmallregError):
    """One task has failed, on a cluster that still works."""


@cache
def _fingerprint() -> str:
    """A digest of our source. Two checkouts can differ under one version number."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("fsm", "hdl", "smallreg"):
        # As text, and sorted by content rather than by path, so that Windows and Linux agree.
        for source in sorted(file.read_text("utf-8") for file in (root / package).rglob("*.py")):
            digest.update(source.encode())
    return digest.hexdigest()


def _if_same_source(fingerprint: str, work: Callable[[], Any]) -> Any:
    """A worker may join at any time, so each task checks where it runs."""
    if fingerprint != _fingerprint():
        raise SmallregError(f"a worker has another version of smallreg; {_INSTALL}")
    return work()


def _sealed(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes on which `pickle.loads` makes this call.

    A worker that cannot unpickle a task shuts down without saying why. This way it is the task that fails.
    """
    import cloudpickle

    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return function, arguments

    return bytes(cloudpickle.dumps(Call()))


def _cause(error: BaseException) -> str:
    return one_line(str(error) or type(error).__name__, 200)


def _check_smallreg(who: str, answer: object) -> None:
    """Refuse the process `who` unless it has our source. `answer` is what `_fingerprint` gave or raised there."""
    if answer == _fingerprint():
        return
    missing = answer.name if isinstance(answer, ModuleNotFoundError) else None
    if missing and "." not in missing:
        raise SmallregError(f"{who} lacks {missing}; {_INSTALL}")
    if isinstance(answer, str | ImportError | AttributeError):
        raise SmallregError(f"{who} has another version of smallreg; {_INSTALL}")
    # Anything else comes from a worker that is on its way out, which does no harm.


def _check_dask(who: str, versions: dict[str, Any]) -> None:
    from distributed.versions import get_versions

    theirs, ours = versions["packages"], get_versions()["packages"]
    for package in ("dask", "distributed"):
        if theirs.get(package) != ours[package]:
            raise SmallregError(
                f"{who} has {package} {theirs.get(package)}, and this program {ours[package]}; "
                "install one version everywhere"
            )


def _connected(address: str) -> Any:
    """A client. It is made only once the versions match, since it fails in many ways if they do not."""
    import asyncio

    from distributed import Client, Security, rpc

    async def versions() -> Any:
        credentials = Security().get_connection_args("client")
        async with rpc(address, timeout=_CONNECT_SECONDS, connection_args=credentials) as scheduler:
            return await asyncio.wait_for(scheduler.versions(), _ANSWER_SECONDS)

    try:
        _check_dask(f"the scheduler at {address}", asyncio.run(versions()))
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except SmallregError:
        raise
    except Exception as error:
        raise SmallregError(
            f"cannot reach a Dask scheduler at {address} ({_cause(error)}); start one with `dask scheduler`"
        ) from None


class _WatchedExecutor(futures.Executor):
    """Dask's executor, but that a wait for a result ends if the scheduler or the last worker is gone."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._scheduler = f"the scheduler at {address}"
        self._advice = f"start some with `dask worker {address}`"

    def _ask(self, request: str, **arguments: Any) -> Any:
        """A remote call to the scheduler, with a time limit. `ncores` is the cheapest, and lists the workers."""
        try:
            return self._client.sync(
                getattr(self._client.scheduler, request), callback_timeout=_ANSWER_SECONDS, **arguments
            )
        # A client that has lost its scheduler sets the attribute to None.
        except (OSError, AttributeError, RuntimeError, futures.CancelledError):
            raise SmallregError(f"{self._scheduler} no longer answers; restart it, and run this again") from None

    def _check_alive(self) -> None:
        self._ask("ncores")

    def _has_workers(self) -> bool:
        return bool(self._ask("ncores"))

    def _wait_for_first_worker(self) -> None:
        start, has_said = time.monotonic(), False
        while not self._has_workers():
            waited = time.monotonic() - start
            if waited >= _FIRST_WORKER_SECONDS:
                raise SmallregError(f"{self._scheduler} has no workers; {self._advice}")
            if waited >= _NOTICE_SECONDS and not has_said:
                notice = f"{self._scheduler} has no workers yet; waiting up to {_FIRST_WORKER_SECONDS} seconds"
                warnings.warn(notice, SmallregWarning, stacklevel=1)
                has_said = True
            time.sleep(_POLL_SECONDS)

    def _check_scheduler(self) -> None:
        try:
            answer = self._client.run_on_scheduler(pickle.loads, _sealed(_fingerprint))
        except Exception as error:
            self._check_alive()
            answer = error
        _check_smallreg(self._scheduler, answer)

    def _check_workers(self) -> None:
        for worker, versions in self._ask("broadcast", msg={"op": "versions"}, on_error="ignore").items():
            _check_dask(f"the worker at {worker}", versions)
        for worker, answer in self._client.run(pickle.loads, _sealed(_fingerprint), on_error="return").items():
            _check_smallreg(f"the worker at {worker}", answer)

    def check(self) -> None:
        self._check_scheduler()
        self._wait_for_first_worker()
        self._check_workers()

    def submit(self, work: Callable[..., Any], /, *args: Any, **kwargs: Any) -> futures.Future[Any]:
        call = _sealed(_if_same_source, _fingerprint(), partial(work, *args, **kwargs))
        try:
            return _WatchedFuture(self, self._executor.submit(pickle.loads, call))
        except Exception:
            self._check_alive()
            raise

    def result_of(self, task: futures.Future[Any]) -> Any:
        last_seen = time.monotonic()
        while not task.done() and not futures.wait([task], _POLL_SECONDS).done:
            if self._has_workers():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen >= _NEXT_WORKER_SECONDS:
                raise SmallregError(
                    f"{self._scheduler} has had no workers for {_NEXT_WORKER_SECONDS} seconds; {self._advice}"
                )
        try:
            return task.result()
        except (SmallregError, MemoryError):
            raise
        except Exception as error:
            self._check_workers()
            raise TaskFailure(f"a task failed on the cluster: {_cause(error)}") from error


class _WatchedFuture(futures.Future[Any]):
    """A future of which only `result` works. It needs no cancelling: Dask drops its tasks when the client closes."""

    def __init__(self, cluster: _WatchedExecutor, task: futures.Future[Any]) -> None:
        super().__init__()
        self._cluster, self._task = cluster, task

    def result(self, timeout: float | None = None) -> Any:
        return self._cluster.result_of(self._task)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs tracebacks and tables of versions for the failures that we report ourselves."""
    from distributed.versions import VersionMismatchWarning

    before = logging.root.manager.disable
    logging.disable()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", VersionMismatchWarning)
            yield
    finally:
        logging.disable(before)


@contextmanager
def cluster(address: str | None) -> Iterator[futures.Executor | None]:
    """The executor of a Dask scheduler, if an address is given."""
    if address is None:
        yield None
        return
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise SmallregError('--scheduler needs Dask; run pip install ".[cluster]" in the smallreg folder') from None
    with _quiet_dask():
        client = _connected(address)
        try:
            executor = _WatchedExecutor(client, address)
            executor.check()
            yield executor
        finally:
            with suppress(OSError, futures.CancelledError):
                client.close(timeout=_CLOSE_SECONDS)
