"""The Modbus server that shows the schedule and status to the plant PLC."""
