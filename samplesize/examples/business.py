"""A synthetic business survey: stratified by size, with the largest firms all taken."""

import numpy as np
import pandas as pd

from samplesize.core.arrays import stream

_CLASSES = {
    # Firms in the population and in the sample, and the fewest and most employees.
    "1-9": (60_000, 700, 1, 9),
    "10-49": (9_000, 600, 10, 49),
    "50-249": (1_600, 400, 50, 249),
    "250+": (220, 220, 250, 6_000),
}


def business_survey() -> pd.DataFrame:
    rng = stream(0, "business")
    firms, sampled, fewest, most = np.array(list(_CLASSES.values())).T
    stratum = np.repeat(np.arange(len(_CLASSES)), sampled)
    count = len(stratum)
    # Within each class, small firms are the more common.
    staff = np.floor(1 / rng.uniform(1 / (most[stratum] + 1), 1 / fewest[stratum])).astype(int)
    exports = rng.random(count) < 0.08 + 0.13 * stratum
    columns = {
        "FIRM": np.arange(count) + 1,
        "SIZE": np.array(list(_CLASSES))[stratum],
        "FIRMS": firms[stratum],
        "WEIGHT": np.round(firms / sampled, 6)[stratum],
        "EXPORTS": exports.astype(int),
        "EMPLOYEES": staff,
        "TURNOVER": np.round(140 * staff**1.05 * rng.lognormal(0.3 * exports, 0.55)).astype(int),
    }
    return pd.DataFrame(columns)
