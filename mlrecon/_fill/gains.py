"""A regression on the neighbours whose gains drift along the record."""

import numpy as np

from mlrecon._core.arrays import Floats
from mlrecon._fill.rows import interpolated, running_mean

_SPANS = (1, 4)  # readings over which changes are taken
_BLOCK, _REACH = 6, 5.0  # readings that share their gains; blocks over which those are learned
_PULL, _RIDGE = 0.03, 0.02  # to the whole record's gains; to none


def by_local_gains(times: Floats, own: Floats, others: Floats) -> Floats:
    """`own` follows the changes of `others`, which are complete, as it did near each hole.

    Straight lines join what that leaves. One set of gains would do for a clear day what it learned
    on cloudy ones.
    """
    known, count = np.flatnonzero(np.isfinite(own[:, 0])), others.shape[1]
    table, blocks = np.c_[others, own][known], -(-len(known) // _BLOCK) + 1
    sums = np.zeros((blocks, count, table.shape[1]))
    for span in _SPANS:
        changes = (table[span:] - table[:-span]) / np.sqrt(known[span:] - known[:-span])[:, None]
        changes = np.pad(changes, ((span, blocks * _BLOCK - len(changes) - span), (0, 0)))
        changes = changes.reshape(blocks, _BLOCK, -1)
        sums += changes[..., :count].transpose(0, 2, 1) @ changes
    sums = running_mean(sums.reshape(blocks, -1), _REACH).reshape(sums.shape) + _PULL * sums.mean(0)
    gram = sums[..., :count] * (1 + _RIDGE * np.eye(count)) + 1e-12 * np.eye(count)
    gains = np.linalg.solve(gram, sums[..., count:])
    gains = gains[np.searchsorted(known, np.arange(len(own))) // _BLOCK]
    steps = np.einsum("ro,roc->rc", np.diff(others, axis=0, prepend=others[:1]), gains)
    explained = steps.cumsum(axis=0)
    return np.asarray(explained + interpolated(times, own - explained))
