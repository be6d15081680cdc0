"""Recursions for several symbols at once (Stelzer, 2007)."""
