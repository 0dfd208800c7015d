"""The hook by which a notebook asks an object for its summary."""

from pkgutil import resolve_name

# Named and not imported: the summary is made in a higher layer, and only a notebook ever calls it.
_SUMMARY = "mea_leaders.workflows.notebook:summary_html"


class Displayed:
    """The base of the classes that a notebook shows as a summary with a figure."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        return resolve_name(_SUMMARY)(self)
