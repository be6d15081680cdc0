"""The service on Kafka. `service.py` holds the loop, and is the place to start reading."""
