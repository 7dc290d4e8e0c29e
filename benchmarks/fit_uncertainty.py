"""Prints the weights of ecgnet/results/_uncertainty.py. Run it whenever the U-Net is retrained.

Each record of Chapman and PF12RED that is of no test subject is read with all its leads, with lead
I, and with one more choice of leads. Only PF12RED has a machine's PR.
"""

import itertools
import warnings
from collections import defaultdict

import numpy as np
from intervals import machine_read

import ecgnet
from ecgnet.results._uncertainty import features
from ecgnet.results.measure import UNCERTAINTIES
from ecgnet.training.unet.calibrate import quantile_fit

OTHER_LEADS = ([1], [1, 6], [0, 1, 2, 3, 4, 5])
PRIOR = np.array([0.75, 0.1, 0.4, 0.5, 0.0])  # The intercept is last here.


def main() -> None:
    warnings.simplefilter("ignore")
    rows, others = defaultdict(list), itertools.cycle(OTHER_LEADS)
    for _, record, reading in machine_read(test_subjects=False):
        for leads in (None, [0], next(others)):
            result = ecgnet.delineate(record, leads=leads)
            overall = result.overall.astype(float).iloc[0]
            for name in UNCERTAINTIES if result.dominant else ():
                interval = name.replace("_uncertainty", "")
                error = overall[interval] - reading.get(interval, np.nan)
                own = features(result.dominant, name, overall["qtc_fridericia_ms"], record.fs)
                rows[name].append([*np.roll(own, -1), abs(error)])
    for name, table in rows.items():
        known = np.array([row for row in table if np.isfinite(row).all()])
        weights = quantile_fit(known[:, :-1], known[:, -1], PRIOR * known[:, :-1].any(axis=0))
        print(f'    "{name}": {tuple(np.roll(weights, 1).round(3).tolist())},')


if __name__ == "__main__":
    main()
