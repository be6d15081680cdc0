"""The outside world: Kafka, files, wire formats and metrics."""
