"""The words by which labs name their controls, as regular expressions to match in any case.

There are three kinds. Each can be the reference of a comparison, but in a file's name they mean
different things: a baseline is the same culture before its treatment, a wild type is always another
culture, and an untreated control can be either.
"""

import re

UNTREATED = "controls?|ctrl|ctl|vehicle|veh|untreated|sham|dmso"
WILD_TYPE = "wt|wild[-_. ]?type"
BASELINE = "baseline|basal"
BEFORE = f"{BASELINE}|nbasal|pre|before"
WASHOUT = "wash(?:[-_ ]?out)?|recovery"

_CONTROL = re.compile(f"{UNTREATED}|{WILD_TYPE}|{BASELINE}", re.IGNORECASE)


def is_control(name: str) -> bool:
    """Whether the whole name of a group or condition is a word for a control, of any kind."""
    return _CONTROL.fullmatch(name) is not None


def controls_first(name: str) -> tuple[bool, bool]:
    """A sort key that puts the likeliest reference of a comparison first."""
    # Beside another control, the solvent may itself be what is being tested.
    return not is_control(name), name.casefold() == "dmso"
