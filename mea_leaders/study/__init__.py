"""Which recording is which: cultures, ages, treatments and manifests."""
