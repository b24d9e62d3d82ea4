"""Designs on frames of PSUs, fielded by code that shares nothing with the package."""

import numpy as np


def inclusion(sizes, psus, cluster_size):
    """Each PSU's probability and cases, in one stratum."""
    is_certain = np.zeros(len(sizes), dtype=bool)
    while not is_certain.all():
        interval = sizes[~is_certain].sum() / (psus - is_certain.sum())
        if not (larger := ~is_certain & (sizes >= interval * (1 - 1e-12))).any():
            break
        is_certain |= larger
    else:
        interval = sizes.min()
    cases = np.where(is_certain, np.ceil(cluster_size * sizes / interval - 1e-7), cluster_size)
    return np.where(is_certain, 1, sizes / interval), np.minimum(cases, sizes)
