"""Confluent's Schema Registry client, with an outage told apart from a refusal."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.error import SchemaRegistryError

from tickvol.errors import ConfigError
from tickvol.stream.wire.config import WireConfig
from tickvol.stream.wire.errors import RegistryUnavailable

_NO_SUBJECT, _NO_SCHEMA = 40401, 40403
_INCOMPATIBLE, _INVALID = 409, 422
# The service does the waiting, where it can still answer a signal or a rebalance.
_DEFAULTS = {"timeout": 3, "max.retries": 0}
_NUMERIC = re.compile(r"timeout|max\.retries|cache\.capacity|.*\.(ms|sec)")


class Registry:
    def __init__(self, wire: WireConfig) -> None:
        self._name = "the Schema Registry at " + re.sub(r"[^/,]*@", "", wire.schema_registry or "")
        settings: dict[str, Any] = {**_DEFAULTS, "url": wire.schema_registry}
        for key, secret in wire.schema_registry_settings.items():
            value = secret.get_secret_value()
            settings[key] = int(value) if _NUMERIC.fullmatch(key) and value.isdigit() else value
        try:
            self._client = SchemaRegistryClient(settings)
        except (ValueError, TypeError, OSError) as error:
            raise ConfigError(f"schema_registry_settings: {error}") from None

    def fetch(self, schema_id: int) -> list[Schema]:
        """The schemas that this one refers to, and then itself; none if the id is unknown."""
        with self._asking():
            try:
                return self._with_references(self._client.get_schema(schema_id))
            except SchemaRegistryError as error:
                if error.error_code != _NO_SCHEMA:
                    raise
                return []

    def register(self, subject: str, schema: dict[str, Any]) -> int:
        """One that is there already needs no right to write."""
        wanted = Schema(json.dumps(schema), "AVRO")
        with self._asking():
            try:
                return int(self._client.lookup_schema(subject, wanted).schema_id or 0)
            except SchemaRegistryError as error:
                if error.error_code not in (_NO_SUBJECT, _NO_SCHEMA):
                    raise
            try:
                return self._client.register_schema(subject, wanted)
            except SchemaRegistryError as error:
                if error.http_status_code not in (_INCOMPATIBLE, _INVALID):
                    raise
                cure = "Choose another output topic, or change the subject's compatibility."
                refusal = f"{self._name} refuses the schema for {subject!r}: {error}. {cure}"
        raise ConfigError(refusal)

    def _with_references(self, schema: Schema) -> list[Schema]:
        referred = (
            self._client.get_version(each.subject or "", each.version or "latest", True).schema
            for each in schema.references or ()
        )
        return [*(part for each in referred for part in self._with_references(each)), schema]

    @contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # the client passes on whatever its transport raises
            cure = "Check schema_registry and schema_registry_settings."
            raise RegistryUnavailable(f"cannot use {self._name}: {error}. {cure}") from None
