"""Windkeel holds a wind farm with storage to its export schedule."""
