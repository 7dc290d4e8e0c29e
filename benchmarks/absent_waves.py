"""Waves and beats that are marked where there are none, and the real ones that are kept."""

import warnings

import pandas as pd
from common import held_out, save

import ecgnet
from ecgnet.datasets.databases import catalogue
from ecgnet.evaluation import metrics
from ecgnet.evaluation._absent_waves import erased_p_waves_marked, sinus_beats_with_p_wave
from ecgnet.evaluation.predictors import from_delineator
from ecgnet.evaluation.run import evaluate

LAST_S = 0.1


def p_waves(method: str) -> dict[str, object]:
    predictor = from_delineator(method)
    [but] = metrics.summary(
        metrics.scorable(evaluate([predictor], catalogue("butpdb")))
    ).itertuples()
    return {
        "method": method,
        "erased": erased_p_waves_marked(predictor, held_out("ludb")),
        "sinus": sinus_beats_with_p_wave(predictor, held_out("chapman")),
        **{f"butpdb_{name}": getattr(but, name) for name in ("se", "ppv", "f1")},
    }


def ends_in_a_ventricular_beat(result: ecgnet.Delineation) -> bool:
    late = result.consensus["time_s"] > result.samples / result.fs - LAST_S
    return bool((result.consensus["beat_type"][late] == "V").any())


def records() -> pd.DataFrame:
    ends = [ends_in_a_ventricular_beat(ecgnet.delineate(e.read())) for e in catalogue("ptbxl")]
    atrial = [entry for entry in held_out("chapman") if entry.diagnosis().fibrillation]
    has_pr = [ecgnet.delineate(entry.read()).overall["pr_ms"].notna()[0] for entry in atrial]
    rows = [("last_beat", sum(ends), len(ends)), ("pr_in_af", sum(has_pr), len(has_pr))]
    return pd.DataFrame(rows, columns=["finding", "found", "records"])


def main() -> None:
    warnings.simplefilter("ignore")
    methods = pd.DataFrame(map(p_waves, ("unet", "unet_live", "prominence")))
    save("absent_waves", {"p_waves": methods, "records": records()})


if __name__ == "__main__":
    main()
