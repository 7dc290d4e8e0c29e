"""Records on which a network once failed.

Most were trained on, and any one of them can turn with the seed. So a share of them must pass, and
`tests/test_accuracy.py` has the floors on unseen subjects.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from findings import count, share_in, spans_s

import ecgnet
from ecgnet.dsp.matching import match

pytestmark = pytest.mark.filterwarnings("ignore::ecgnet.EcgnetWarning")

LEAST_SHARE = 0.85
RHYTHMS, WAVES = {}, {}


def case(group, *arguments):
    """Add a check to a group, once for each tuple of its arguments."""

    def add(check):
        for each in arguments or [()]:
            each = each if isinstance(each, tuple) else (each,)
            group[" ".join(map(str, (check.__name__, *each[:2])))] = partial(check, *each)

    return add


class Records:
    def __init__(self, data_dir):
        self.data_dir = data_dir

    def read(self, name, start_s=0, stop_s=3600):
        database, _, record = name.partition("/")
        pattern = f"{record:0>5}_lr.hea" if database == "ptbxl" else f"{record}.hea"
        [header] = (self.data_dir / database).rglob(pattern)
        whole = ecgnet.read(header)
        return replace(whole, signal=whole.signal[int(start_s * whole.fs) : int(stop_s * whole.fs)])

    def __call__(self, name, *times_s, **options):
        return ecgnet.delineate(self.read(name, *times_s), **options)


def overall(result):
    return result.overall.astype(float).iloc[0]


@case(
    RHYTHMS,
    *(("a161l", 114.5, 122), ("a443l", 106, 122), ("a203l", 108, 115)),
    *(("a345l", 115.5, 121.5), ("a172s", 109.5, 120)),
)
def asystole_is_one_pause(name, start_s, stop_s, records):
    pauses = spans_s(records(f"cinc2015/{name}"), "pause")
    assert ((pauses[:, 0] <= start_s) & (pauses[:, 1] >= stop_s)).any(), pauses


@case(RHYTHMS, ("a203l", [107.6, 115.1, 118.3]), ("a345l", [112.6, 114.9, 121.9]))
def isolated_beats_are_kept(name, times_s, records):
    found = records(f"cinc2015/{name}").consensus["time_s"].to_numpy(float)
    assert (match(np.array(times_s), found, 0.2) >= 0).all()


@case(RHYTHMS, "a123l", "a382s", "a645l", "a778s")
def leads_that_are_off_are_no_pause(name, records):
    assert share_in(records(f"cinc2015/{name}"), 104, 120, "pause") == 0


@case(RHYTHMS, ("203", None, 0), ("208", None, 0), ("223", 1, 0), ("201", 0, 13))
def an_overloaded_amplifier_is_no_pause(name, leads, pauses, records):
    assert len(spans_s(records(f"mitdb/{name}", leads=leads), "pause")) == pauses


@case(RHYTHMS, "v143l", "v188s", "f545l")
def sustained_ventricular_rhythms_are_named(name, records):
    assert share_in(records(f"cinc2015/{name}"), 112, 120, "vf", "ventricular_run") > 0.75


@case(RHYTHMS, 250, 200)
def a_sine_like_tachycardia_is_named_at_any_rate(fs, records):
    signal = records.read("vfdb/420", 1430, 1550).signal
    result = ecgnet.delineate(signal, fs)
    assert share_in(result, 0, len(signal) / fs, "vf", "ventricular_run") > 0.85
    assert (result.episodes["rate_bpm"] > 90 * fs / 250).all()


@case(RHYTHMS, ("v199l", 116.8), ("v290s", 117.3))
def a_short_ventricular_run(name, at_s, records):
    runs = records(f"cinc2015/{name}").episodes.query(f"start < {at_s * 250} < stop")
    assert len(runs.query("kind == 'ventricular_run' and beats >= 4 and rate_bpm > 100")) == 1


@case(RHYTHMS)
def artefact_in_one_lead_is_noise_there(records):
    result = records("cinc2015/f304s")
    late = result.unusable.query(f"stop > {112 * 250}")
    assert set(late["lead"]) == {"V"} and set(late["reason"]) <= {"noise", "saturated"}
    assert result.episodes.empty


@case(RHYTHMS)
def an_amplifier_driven_from_rail_to_rail_is_noise(records):
    result = records("wearable/04_01_run")
    assert result.episodes.empty and overall(result)["usable_percent"] < 30
    assert overall(records("wearable/04_01_rest"))["usable_percent"] > 90


@case(RHYTHMS, "09_01_run", "09_02_run")
def a_runner_has_normal_beats(name, records):
    result = records(f"wearable/{name}")
    assert count(result, "N") > 130 and count(result, "S") + count(result, "V") <= 2
    assert overall(result)["heart_rate_bpm"] == pytest.approx(150, abs=6)


@case(RHYTHMS)
def footsteps_are_no_ventricular_beats(records):
    result = records("wrist/s2_walk")
    assert count(result, "V") <= 3 and result.episodes.empty


@case(RHYTHMS)
def a_hard_run_keeps_its_beats(records):
    assert len(records("wrist/s4_run").consensus) > 700


@case(RHYTHMS)
def sinus_pauses_are_no_av_block(records):
    assert "av_block" not in set(records("mitdb/232").episodes["kind"])


@case(RHYTHMS)
def a_dogs_sinus_arrhythmia_is_no_ectopy(records):
    result = records("zoo/Dog_01", species="dog")
    assert count(result, "N") > 440 and count(result, "S") <= 5


@case(RHYTHMS)
def a_regular_tachycardia_has_a_rate_and_intervals(records):
    row = overall(records("ptbxl/336"))
    assert row["heart_rate_bpm"] > 120 and row[["qrs_ms", "qt_ms"]].notna().all()


@case(RHYTHMS)
def wenckebach_block_is_no_fibrillation(records):
    assert set(records("ptbxl/1222").episodes["kind"]) == {"av_block"}


@case(RHYTHMS)
def atrial_premature_beats_are_no_fibrillation(records):
    result = records("ptbxl/1171")
    assert count(result, "S") >= 1 and "af" not in set(result.episodes["kind"])


@case(RHYTHMS, "ptbxl/23", "ptbxl/34", "chapman/JS00290", "chapman/JS00455")
def flutter_with_two_to_one_conduction(name, records):
    row = overall(records(name))
    assert row["af_percent"] > 90 and pd.isna(row["pr_ms"]) and not row["qt_uncertainty_ms"] < 20


@case(RHYTHMS, 26, 660, 715, 806)
def the_end_of_a_record_is_no_ventricular_beat(number, records):
    assert set(records(f"ptbxl/{number}").consensus.query("time_s > 9.8")["beat_type"]) <= {
        "N",
        "Q",
    }


@case(WAVES, "102", "104", "107", "217")
def paced_beats_after_a_flat_line_have_no_pr(name, records):
    assert pd.isna(overall(records(f"mitdb/{name}"))["pr_ms"])


@case(WAVES)
def the_p_waves_of_complete_block_are_marked(records):
    waves = records("ludb/104", leads="ii").waves.query("wave == 'P'")
    assert (match(np.array([2.1, 3.05, 5.8]), waves["peak"].to_numpy(float) / 500, 0.1) >= 0).all()


@case(WAVES, ("sel38", 360), ("sel31", 528))
def overall_has_the_cardiologists_qt(name, qt_ms, records):
    assert overall(records(f"qtdb/{name}", 600, 640))["qt_ms"] == pytest.approx(qt_ms, abs=40)


@case(WAVES)
def a_broad_t_wave_ends_where_it_meets_the_baseline(records):
    result = records("mitdb/207")
    assert min(*result.summary["qt_ms"], overall(result)["qt_ms"]) > 560


@case(
    WAVES, ("chapman/JS00273", "V2", 460), ("chapman/JS00253", "V3", 480), ("ptbxl/320", "V2", 430)
)
def a_t_wave_ends_with_its_last_lobe(name, lead, least_qt_ms, records):
    assert records(name).summary.set_index("lead")["qt_ms"][lead] > least_qt_ms


@case(WAVES)
def late_deflections_belong_to_the_qrs(records):
    assert (records("chapman/JS00025", leads="I").beats["qrs_ms"].dropna() > 150).all()


@case(WAVES)
def no_t_wave_is_a_mere_line(records):
    waves = records("cinc2017/A00015").waves.query("wave == 'T'")
    assert ((waves["offset"] - waves["onset"]).dropna() / 300 > 0.04).all()


@case(WAVES)
def a_pacing_spike_is_no_part_of_the_qrs(records):
    record = records.read("chapman/JS00004")
    plain, signal = ecgnet.delineate(record), record.signal.copy()
    for onset in plain.consensus["qrs_onset"].dropna():
        signal[onset - 20 : onset - 18] += 0.8
    names = ["pr_ms", "qrs_ms", "qt_ms"]
    spiked = overall(ecgnet.delineate(replace(record, signal=signal)))[names]
    assert spiked.tolist() == pytest.approx(overall(plain)[names].tolist(), abs=10)


@pytest.mark.parametrize("cases", [RHYTHMS, WAVES], ids=["rhythms", "waves"])
def test_most_cases_pass(cases, data_dir):
    failed = {}
    for name, check in cases.items():
        try:
            check(Records(data_dir))
        except AssertionError as error:
            failed[name] = str(error).splitlines()[0]
    print(*(f"{name}: {why}" for name, why in failed.items()), sep="\n")
    assert len(failed) <= (1 - LEAST_SHARE) * len(cases), failed
