"""The tests' own servers start reliably, or say why not."""

import socket
import subprocess
import sys

import pytest

from tests.support import ports
from tests.support.kafka import private_broker
from tests.support.project import ROOT


def test_the_system_deals_out_none_of_the_ports():
    for _ in range(500):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            assert probe.getsockname()[1] not in ports.UNDEALT


def test_another_process_is_given_other_ports():
    ours = {ports.free_port() for _ in range(10)}
    script = (
        f"from tests.support import ports\nports.UNDEALT = {sorted(ours)} * 10\nports.free_port()"
    )
    other = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert len(ours) == 10
    assert "no free port" in other.stderr


@pytest.mark.kafka
def test_a_broker_that_cannot_start_says_why():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        broker = private_broker(port=taken.getsockname()[1])
        with pytest.raises(RuntimeError, match="Socket server failed to bind"), broker:
            pass
