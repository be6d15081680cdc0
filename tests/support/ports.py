"""Ports for servers that bind them later, in another process."""

import random
import socket

# Linux, macOS and Windows deal out higher ports to clients and to `bind(0)`. One of those could
# go to another socket while a server starts or restarts.
UNDEALT = range(20_000, 30_000)

_claims = []


def free_port():
    """A TCP port that no test process is given again while this one lives."""
    for port in random.SystemRandom().sample(UNDEALT, 100):
        claim = socket.socket(type=socket.SOCK_DGRAM)  # UDP's port of that number is the lock
        try:
            claim.bind(("127.0.0.1", port))
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return port
    raise OSError(f"no free port in {UNDEALT} on 127.0.0.1")
