"""A spiking network that fires in episodes of several waves."""
