"""A synthetic sheet of indicators by stratum, and a synthetic census frame to go with it."""

import numpy as np
import pandas as pd

from samplesize.core.arrays import stream

_REGIONS = {
    # Urban and rural enumeration areas, and how poor the region is.
    "Capital": (900, 60, 0.4),
    "Coast": (420, 700, 0.9),
    "Highlands": (180, 950, 1.3),
    "Lakes": (150, 620, 1.2),
    "Plains": (40, 260, 1.5),
}


def sheet_and_frame() -> tuple[pd.DataFrame, pd.DataFrame]:
    rng, sheet, frame = stream(0, "indicators"), [], []
    for region, (*counts, hardship) in _REGIONS.items():
        for area, count in zip(("urban", "rural"), counts, strict=True):
            stratum, is_rural = f"{region} {area}", area == "rural"
            level = hardship * (1.3 if is_rural else 0.7) * rng.lognormal(0, 0.08)
            spending = round(520 / level**0.8, -1)
            sheet.append(
                {
                    "stratum": stratum,
                    "region": region,
                    "area": area,
                    "response": 0.96 if is_rural else 0.88,
                    "cost": 30 if is_rural else 25,
                    "cost_psu": 700 if is_rural else 350,
                    "p_poor": round(0.26 * level, 3),
                    "icc_poor": round(rng.uniform(0.08, 0.16), 3),
                    "p_stunted": round(0.27 * level**0.6, 3),
                    "per_household_stunted": round(0.62 * level**0.4, 2),
                    "deff_stunted": round(rng.uniform(1.3, 1.9), 2),
                    "take_stunted": round(24 * 0.62 * level**0.4),
                    "median_spending": spending,
                    "sd_spending": round(spending * rng.uniform(0.7, 0.95), -1),
                    "icc_spending": round(rng.uniform(0.08, 0.16), 3),
                }
            )
            sizes = np.ceil(rng.lognormal(4.7 if is_rural else 5.0, 0.4, count)) + 30
            districts = [f"{region} {one}" for one in rng.integers(1, 7, count)]
            frame.append(
                pd.DataFrame({"stratum": stratum, "district": districts, "size": sizes.astype(int)})
            )
    psus = pd.concat(frame, ignore_index=True)
    psus.insert(1, "psu", psus.index + 10_001)
    return pd.DataFrame(sheet), psus
