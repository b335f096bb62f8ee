"""Consensus that withstands liars, by the W-MSR rule (LeBlanc, Zhang, Koutsoukos and Sundaram, 2013).

On each axis, a robot ignores the `trim` highest reports that lie above its own state, and the `trim` lowest that
lie below it. With no more liars than that, and enough links, the honest robots agree within the range of their own
starting states. With `trim: 0` this is plain consensus, and the liar leads the team wherever it likes.
"""

import numpy as np


def lie(me):
    """It stands still, and claims to be circling far from the others."""
    me.share = [1.05 + 0.2 * np.cos(0.4 * me.time), 0.4 * np.sin(0.4 * me.time)]
    me.log["claimed_x"], me.log["claimed_y"] = me.share
    return [0, 0]


def law(me, neighbours, params):
    if me.id == params["liar"]:
        return lie(me)
    me.share = me.state  # other.state is always honest, so here the robots report through share
    reports = [other.shared - me.state for other in neighbours if other.shared is not None]
    if not reports:
        return [0, 0]
    gaps, trim = np.sort(reports, axis=0), params["trim"]
    rank = np.arange(len(gaps))[:, None]
    ignored = ((rank < trim) & (gaps < 0)) | ((rank >= len(gaps) - trim) & (gaps > 0))
    return params["gain"] * np.where(ignored, 0, gaps).sum(axis=0)
