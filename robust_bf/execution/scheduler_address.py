"""Whether a Dask scheduler answers at an address; or what is wrong, and the mend."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from robust_bf.errors import InputError

_TLS_SETTINGS = ", ".join(f"DASK_DISTRIBUTED__COMM__TLS__{name}" for name in ("CA_FILE", "CLIENT__CERT", "CLIENT__KEY"))
_RIGHT_ADDRESS = 'Give the address that `dask scheduler` prints after "Scheduler at", as tcp://HOST:PORT.'


def require_scheduler(address: str, seconds: float) -> None:
    """Dask's own client waits for ever on a port that is open but is not a scheduler's."""
    scheme = address.partition("://")[0]
    if scheme in ("http", "https"):
        raise InputError(f"{address} is a web page, perhaps the dashboard. {_RIGHT_ADDRESS}")
    settings = _connection_settings()
    if scheme in ("tls", "wss") and settings.get("ssl_context") is None:
        raise InputError(f"{address} needs certificates, and Dask has none. Name their files in {_TLS_SETTINGS}.")
    try:
        with ThreadPoolExecutor(1) as thread:  # in a notebook, this thread has an event loop already
            role = thread.submit(asyncio.run, _role_at(address, seconds, settings)).result()
    except (TimeoutError, MemoryError):  # the second is from taking another protocol's words for a length
        raise InputError(
            f"No Dask scheduler answers at {address}. That may be the dashboard's port, which is usually 8787 where "
            f"the scheduler's is 8786. {_RIGHT_ADDRESS}"
        ) from None
    except Exception as error:
        cause = f"{error}: {error.__cause__}" if error.__cause__ else error
        raise InputError(f"No Dask scheduler answers at {address} ({cause}). Start one. {_RIGHT_ADDRESS}") from None
    if role in ("Worker", "Nanny"):
        raise InputError(f"{address} is a Dask worker, not the scheduler. {_RIGHT_ADDRESS}")


def _connection_settings() -> dict[str, Any]:
    import distributed

    security: Any = distributed.Security
    try:
        return dict(security().get_connection_args("client"))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"Dask cannot use its certificates ({error}). Check the files in {_TLS_SETTINGS}.") from None


async def _role_at(address: str, seconds: float, settings: dict[str, Any]) -> str:
    import distributed

    rpc: Any = distributed.rpc
    # Where nothing listens, Dask gives up first, and says why.
    async with asyncio.timeout(1.2 * seconds), rpc(address, timeout=seconds, connection_args=settings) as peer:
        return str((await peer.identity())["type"])
