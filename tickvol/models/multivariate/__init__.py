"""Models of several symbols at once (Stelzer, 2007)."""
