"""The real service on an embedded broker, with a market to feed it."""
