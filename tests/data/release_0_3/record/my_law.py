import numpy as np


def law(me, neighbours, params):
    me.log["sensed_m"] = np.linalg.norm(me.sensed)
    return params["gain"] * me.sensed
