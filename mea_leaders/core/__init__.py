"""The data model: recordings, electrode layouts, units, notes and column declarations."""
