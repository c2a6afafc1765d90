"""Samples that are labelled as blanks, negative or positive controls, or mock communities."""

import numpy as np

from ...inputs.condition import how_to_leave_out
from ...inputs.labels import is_laboratory_control, laboratory_controls
from ...notices import Notice, warning
from ...text import counted, listing, look_up
from .scene import Scene

# A label that more of the samples have is an arm of the study, or the answer to a question.
_FEW = 0.25


def _warning(name: str, values: np.ndarray, labels: list[str]) -> Notice:
    count = counted(int(np.isin(values, labels).sum()), "sample")
    text = (
        f"Column '{name}' has {listing(labels)} ({count}), which sounds like a laboratory's "
        "controls. They were tested as biology, and can make a difference on their own. Unless "
        f"they are real groups, leave them out with {how_to_leave_out(name, labels)}."
    )
    return warning(text, cause="controls")


def control_warnings(scene: Scene) -> list[Notice]:
    """Among the tested groups, or else by another column, such as the type of each sample."""
    own = scene.comparison
    for column in own.study.term.factors:
        labels = [] if column.numeric else laboratory_controls(column.values)
        # Whoever measures changes from a 'negative control' means a group of animals.
        if labels and look_up(str(own.options.reference), labels) is None:
            return [_warning(column.name, column.values, labels)]
    for each in scene.others:
        labels = [] if each.numeric else sorted(filter(is_laboratory_control, each.values))
        values = each.values[each.codes[each.known]]
        if labels and np.isin(values, labels).sum() < _FEW * len(each.codes):
            return [_warning(each.name, values, labels)]
    return []
