"""TLS, SCRAM and ACLs, on a broker of this module's own."""

import subprocess

import pytest
from confluent_kafka import admin as kafka

from tests.support.broker import IMPATIENT
from tests.support.kafka import private_broker
from tests.support.ports import free_port
from tests.support.service import Deployment, file_run, get, simulated, wait_until
from tickvol.engine.basket.config import BasketConfig
from tickvol.errors import ConfigError
from tickvol.stream.kafka.cluster import Cluster, ServiceError
from tickvol.stream.kafka.config import ClusterConfig

pytestmark = pytest.mark.kafka

PASSWORD = "made-up-for-this-test"


def grant(deployment):
    """The table in docs/security.md, and nothing more."""
    topic, owned = kafka.ResourceType.TOPIC, f"tickvol.{deployment.group}."
    outputs = (deployment.output, deployment.dead_letters, deployment.basket_output)
    rules = [
        (topic, deployment.input, "LITERAL", "READ DESCRIBE_CONFIGS"),
        *((topic, name, "LITERAL", "WRITE CREATE DESCRIBE_CONFIGS") for name in outputs),
        (topic, owned, "PREFIXED", "READ WRITE CREATE DESCRIBE_CONFIGS"),
        (kafka.ResourceType.GROUP, deployment.group, "LITERAL", "READ"),
        (kafka.ResourceType.TRANSACTIONAL_ID, owned, "PREFIXED", "WRITE"),
    ]
    bindings = [
        kafka.AclBinding(kind, name, pattern, "User:tickvol", "*", operation, "ALLOW")
        for kind, name, pattern, operations in rules
        for operation in operations.split()
    ]
    for answer in deployment.admin.create_acls(bindings).values():
        answer.result()


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    """Makes deployments that tests reach in plain text, and the service by SASL_SSL."""
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    key, certificate, store = (folder / name for name in ("key.pem", "ca.pem", "store.pem"))
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    files = ["-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *request.split(), *files], check=True, capture_output=True)
    store.write_text(key.read_text() + certificate.read_text())
    login = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    settings = IMPATIENT | {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": store,
        "sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": login,
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    client = {
        "security.protocol": "SASL_SSL",
        "ssl.ca.location": str(certificate),
        "sasl.mechanism": "SCRAM-SHA-512",
        "sasl.username": "tickvol",
    }

    def deploy(password=PASSWORD, **more):
        (folder / "password").write_text(f"{password}\n")
        deployment = Deployment(broker.address, 1)
        deployment.settings |= {
            "brokers": f"127.0.0.1:{port}",
            "kafka": client | more,
            "kafka_files": {"sasl.password": str(folder / "password")},
        }
        return deployment

    with private_broker(settings, listeners={"SASL_SSL": port}) as broker:
        admin = kafka.AdminClient({"bootstrap.servers": broker.address})
        scram = kafka.ScramCredentialInfo(kafka.ScramMechanism.SCRAM_SHA_512, 4096)
        user = kafka.UserScramCredentialUpsertion("tickvol", scram, PASSWORD.encode())
        admin.alter_user_scram_credentials([user])["tickvol"].result()
        yield deploy


def test_the_listed_acls_are_enough_over_tls_with_scram(secure, caplog):
    deployment = secure(debug="conf,security")
    grant(deployment)
    deployment.send(simulated())
    caplog.set_level("DEBUG", "tickvol")
    with deployment.serving(baskets=BasketConfig(baskets={"pair": {"A": 1, "B": -1}})) as service:
        assert deployment.published(597) == file_run(simulated())
        assert deployment.published(10, deployment.basket_output)
        assert PASSWORD not in get(f"{service.url}/metrics")[1]
    assert "sasl.username" in caplog.text
    assert PASSWORD not in caplog.text
    assert "cannot check" not in caplog.text


def test_a_missing_acl_is_explained(secure):
    with pytest.raises(ServiceError, match=r"no access to topic trades-.*ACLs"):
        secure().service().run()


def test_a_wrong_password_is_explained_and_not_shown(secure):
    with secure("not-the-password", debug="all").spawn("tickvol", log_level="debug") as instance:
        wait_until(lambda: instance.process.poll() is not None)
        assert instance.process.returncode == 1
        assert "authentication failed at 127.0.0.1" in instance.log
        assert "Check sasl.username, sasl.password" in instance.log
        assert "not-the-password" not in instance.log


def test_an_untrusted_certificate_is_explained(secure):
    deployment = secure()
    del deployment.settings["kafka"]["ssl.ca.location"]
    with pytest.raises(ServiceError, match=r"no TLS connection.*ssl\.ca\.location"):
        deployment.service(connect_timeout=3).run()


def test_a_secret_that_librdkafka_echoes_is_hidden(tmp_path):
    (tmp_path / "secret").write_text(PASSWORD)
    config = ClusterConfig(
        brokers="127.0.0.1:1", kafka_files={"security.protocol": tmp_path / "secret"}
    )
    with pytest.raises(ConfigError, match=r'Invalid value "\[secret\]"'):
        Cluster(config)
