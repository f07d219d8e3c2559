"""SunSpec: the client, and the register image that the simulator serves."""
