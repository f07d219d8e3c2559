"""The daemon, the simulated SCADA and a broker in one process, on scaled time."""
