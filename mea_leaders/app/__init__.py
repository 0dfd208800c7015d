"""``mea-leaders app``: a local page from which the commands are set up and run."""
