"""Readings, device response and compliance, from which follow the alarms and the state."""
