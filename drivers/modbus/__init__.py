"""Modbus TCP and RTU clients."""
