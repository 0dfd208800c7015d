"""Headers of made-up recordings, for tests of who is who in a study."""

from mea_leaders.study.headers import Header


def made_up(source, well=None, **metadata):
    """A recording whose spikes are unlike any other's."""
    return Header(str(source), well, metadata, fingerprint=f"{source} {well}", spikes=100)
