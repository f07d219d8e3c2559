"""Modbus, SunSpec and MQTT, and the simulated SCADA. Device signs and units end here."""
