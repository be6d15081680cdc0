"""What needs more brokers than the tests run, against a stand-in for their metadata."""

from types import SimpleNamespace as Stub

import pytest

from tickvol.stream.kafka.topics import Topics


@pytest.mark.parametrize(
    ("brokers", "copies", "warned"), [(3, [3, 1], True), (3, [3, 2], False), (1, [1, 1], False)]
)
def test_a_lone_replica_among_several_brokers_is_pointed_out(caplog, brokers, copies, warned):
    partitions = {number: Stub(replicas=range(count)) for number, count in enumerate(copies)}
    topics = {"trades": Stub(error=None, partitions=partitions)}
    metadata = Stub(cluster_id="a", brokers=range(brokers), topics=topics)
    admin = Stub(list_topics=lambda *_, **__: metadata)
    assert Topics(Stub(admin=admin, connect=lambda: metadata)).ensure("trades", 4) == 2
    assert ("topic trades has one replica" in caplog.text) == warned
