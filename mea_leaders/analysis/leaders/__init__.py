"""Which electrodes start the bursts."""
