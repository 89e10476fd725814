"""Connects as the `taktd` command does, from the same TAKTD_* variables."""

import itertools
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import grpc

RETRYABLE = {
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.UNKNOWN,
}


def channels() -> Iterator[grpc.Channel]:
    """One for each attempt. TAKTD_SERVER may list a leader and its standbys, which take turns."""
    servers = os.environ.get("TAKTD_SERVER", "127.0.0.1:50051").split(",")
    return itertools.cycle([channel(server.strip()) for server in servers])


def channel(server: str) -> grpc.Channel:
    def file(variable: str) -> bytes | None:
        return Path(os.environ[variable]).read_bytes() if variable in os.environ else None

    scheme, _, address = server.rpartition("://")
    # Left alone, gRPC waits up to two minutes between attempts to reconnect.
    options = [("grpc.keepalive_time_ms", 10_000), ("grpc.max_reconnect_backoff_ms", 2_000)]
    if scheme != "https" and "TAKTD_CA" not in os.environ:
        return grpc.insecure_channel(address, options)
    tls = grpc.ssl_channel_credentials(
        file("TAKTD_CA"), file("TAKTD_CLIENT_KEY"), file("TAKTD_CLIENT_CERT")
    )
    return grpc.secure_channel(address, tls, options)


def bearer() -> tuple[tuple[str, str], ...]:
    token = os.environ.get("TAKTD_TOKEN")
    return (("authorization", f"Bearer {token}"),) if token else ()


def back_off(error: grpc.RpcError, failures: int) -> None:
    """Waits before another attempt, longer each time. Exits if no retry would help."""
    # grpcio-status would parse the details; the reason is plain text within them.
    busy = error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED and "BUSY" in str(
        error.trailing_metadata()
    )
    if error.code() not in RETRYABLE and not busy:
        sys.exit(f"{error.code().name}: {error.details()}")
    print(f"trying again: {error.details()}", file=sys.stderr)
    time.sleep(0.1 * 2 ** min(failures, 3))
