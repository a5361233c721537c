"""A search's designs as the core will judge them: by the exact rates, and not by a climb's smoothed ones."""

import math

import attrs
import numpy as np

import robust_bf as rb
from robust_bf_plugins.algorithms.ascent.tables import settings


def posed(task: rb.Task, proposal: rb.Proposal) -> rb.Task:
    """The task at the proposal's table and settings."""
    task = task if proposal.table is None or len(task.variants) == 1 else task.with_table(proposal.table)
    return task if proposal.settings is None else task.with_settings(proposal.settings)


def scaled(proposal: rb.Proposal, share: float) -> rb.Proposal:
    """With this share of its power."""
    return proposal if share == 1 else attrs.evolve(proposal, design=proposal.design * math.sqrt(share))


def is_allowed(task: rb.Task, proposal: rb.Proposal) -> bool:
    """Whether a design that is within the upper limits meets `min_rates` and the lower ones."""
    task, design = posed(task, proposal), proposal.design
    has_rates = task.min_rates is None or task.meets_min_rates(task.rates(design) / (1 + settings.RATE_SURPLUS))
    return has_rates and task.meets_lower_limits(design / (1 + settings.RECEIVED_SURPLUS))


def made_good(task: rb.Task, proposal: rb.Proposal) -> rb.Proposal | None:
    """A climb that stops just short is made good with more power, where the limits leave any."""
    most = 1 / (task.load(proposal.design) or 1.0)
    for share in dict.fromkeys(np.minimum(1 + np.append(0, np.logspace(-5, 0, 6)), most).tolist()):
        if is_allowed(task, louder := scaled(proposal, share)):
            return louder
    return None
