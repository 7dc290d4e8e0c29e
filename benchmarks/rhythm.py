"""Types, episodes, quality and noise on the test subjects: ours, or given `peers`, theirs."""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import peers
from common import held_out, peer_versions, save

import ecgnet
from ecgnet.assess.assessor import NETWORKS, SHIPPED
from ecgnet.datasets.artefacts import pulse_wave
from ecgnet.datasets.databases import Entry, catalogue
from ecgnet.datasets.noise import NOISE_KINDS, load_noise
from ecgnet.evaluation import metrics
from ecgnet.evaluation.predictors import Predictor, from_delineator, from_detector, from_function
from ecgnet.evaluation.rhythm import count_rhythm, findings_by_diagnosis, rhythm_scores
from ecgnet.evaluation.run import Noise, evaluate

DATABASES = (
    *(
        "mitdb",
        "svdb",
        "cudb",
        "vfdb",
        "cinc2015",
        "cinc2017",
        "chapman",
        "ptbxl",
        "ludb",
        "wearable",
    ),
)
MOTION = {snr_db: Noise("em", snr_db, standard=True) for snr_db in (6, 0)}


def rhythm_table(predictor: Predictor, databases: Sequence[str]) -> pd.DataFrame:
    return rhythm_scores(
        count_rhythm([predictor], [e for name in databases for e in held_out(name)])
    )


def read_at_200_hz(predictor: Predictor) -> Predictor:
    """It takes a record of 250 Hz for one of 200, which makes each rhythm a fifth slower."""
    read = predictor.read
    return replace(predictor, read=lambda entry, record: read(entry, replace(record, fs=200.0)))


def motion_table(predictors: Sequence[Predictor]) -> pd.DataFrame:
    parts = []
    for snr_db, noise in MOTION.items():
        pairs = metrics.scorable(evaluate(predictors, held_out("mitdb"), noise=noise))
        parts.append(metrics.summary(pairs).assign(snr_db=snr_db))
    return pd.concat(parts)[["method", "snr_db", "se", "ppv", "f1"]]


def good_beats_table(predictor: Predictor) -> pd.DataFrame:
    parts = [
        rhythm_scores(count_rhythm([predictor], held_out("mitdb"), noise)).assign(snr_db=snr_db)
        for snr_db, noise in MOTION.items()
    ]
    return pd.concat(parts).query("measure == 'good beats'")[["snr_db", "se", "ppv"]]


def no_ecg_table() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    signals = {name: [load_noise(kind, 360.0, "test")] for kind, name in NOISE_KINDS.items()}
    signals["hiss"] = [rng.standard_normal(360 * 600)]
    signals["simulated pulse waves"] = [pulse_wave(360 * 60, 360, rng) for _ in range(30)]
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ecgnet.EcgnetWarning)
        for name, leads in signals.items():
            summary = ecgnet.delineate_batch(np.array(leads)[:, :, None], 360).summary
            minutes = sum(map(len, leads)) / 360 / 60
            usable, beats = summary["usable_percent"].mean(), summary["beats"].sum()
            rows.append(
                {"signal": name, "minutes": minutes, "usable_percent": usable, "beats": beats}
            )
    return pd.DataFrame(rows)


def by_side(entries: list[Entry]) -> dict[str, list[Entry]]:
    """All records, and those of people whom no network was trained on."""
    trained = {s for name in NETWORKS for s in SHIPPED.model(name).metadata["training_subjects"]}
    return {"all": entries, "unseen": [entry for entry in entries if entry.subject not in trained]}


def score_peers() -> None:
    openecg, neurokit2 = (from_function(n, peers.DELINEATORS[n]) for n in ("openecg", "NeuroKit2"))
    rhythm = [
        rhythm_table(
            replace(openecg, read=peers.openecg_reading), ["mitdb", "svdb", "cinc2017", "chapman"]
        ),
        rhythm_table(replace(neurokit2, read=peers.neurokit2_reading), ["cinc2017"]),
    ]
    detectors = [from_function(name, peers.DETECTORS[name]) for name in ("NeuroKit2", "SleepECG")]
    tables = {"rhythm": pd.concat(rhythm), "motion": motion_table([openecg, *detectors])}
    save("rhythm_peers", tables, versions=peer_versions())


def main() -> None:
    if sys.argv[1:] == ["peers"]:
        return score_peers()
    unet = from_delineator("unet")
    counts = count_rhythm([unet], [entry for name in DATABASES for entry in held_out(name)])
    asystole = [e for e in catalogue("cinc2015") if e.subgroup.endswith("asystole")]
    animals = metrics.scorable(evaluate([from_detector("unet")], held_out("zoo")))
    tables = {
        "rhythm": rhythm_scores(counts),
        "by_diagnosis": findings_by_diagnosis(counts[counts["database"] == "ptbxl"]),
        "all_subjects": rhythm_scores(count_rhythm([unet], asystole + catalogue("wearable"))),
        "wrist": pd.concat(
            rhythm_scores(count_rhythm([unet], entries)).assign(side=side)
            for side, entries in by_side(catalogue("wrist")).items()
        ),
        "slowed": rhythm_table(read_at_200_hz(unet), ["vfdb"]),
        "animals": pd.concat(
            metrics.summary(pairs).assign(record=name) for name, pairs in animals.groupby("record")
        ),
        "motion": motion_table([from_detector(m) for m in ("unet", "spline_cwt", "pan_tompkins")]),
        "good_beats": good_beats_table(unet),
        "no_ecg": no_ecg_table(),
    }
    save("rhythm", tables)


if __name__ == "__main__":
    main()
