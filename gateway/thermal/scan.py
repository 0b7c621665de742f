"""A linear lag along a whole history, without a Python step for each row."""

from __future__ import annotations

import numpy as np

from gateway.thermal.losses import Values

_BLOCK = 16


def follow(start: Values, kept: Values, added: Values) -> Values:
    """x[i] = kept[i] · x[i − 1] + added[i], along the last axis of `added` (k, n), from `start` (k,).

    `kept` is a scalar or (n,). Short blocks are solved side by side from zero; their ends obey the same recurrence,
    which gives each block its true start. Only products of `kept` are formed, so nothing can overflow.
    """
    lines, count = added.shape
    result = np.empty_like(added)
    blocks = count // _BLOCK if count >= 2 * _BLOCK else 0
    whole = blocks * _BLOCK
    if blocks:
        x = added[:, :whole].reshape(lines, blocks, _BLOCK).transpose(2, 0, 1).copy()
        keep = kept[:whole].reshape(blocks, _BLOCK).T.copy() if kept.ndim else np.full(_BLOCK, kept)
        for row in range(1, _BLOCK):
            x[row] += keep[row] * x[row - 1]
            keep[row] *= keep[row - 1]
        ends = follow(start, keep[-1], x[-1])
        x += keep.reshape(_BLOCK, 1, -1) * np.column_stack([start, ends[:, :-1]])
        for line in range(lines):
            result[line, :whole].reshape(blocks, _BLOCK)[:] = x[:, line].T
        start = ends[:, -1]
    for row in range(whole, count):
        start = result[:, row] = (kept[row] if kept.ndim else kept) * start + added[:, row]
    return result
