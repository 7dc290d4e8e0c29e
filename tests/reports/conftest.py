import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ecgnet
from ecgnet.core.traits import Traits
from ecgnet.reports.embedded import embedded, held_stretch
from ecgnet.reports.page import Section, write_page
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.stored import with_types


@pytest.fixture(scope="session")
def drive(node, browser):
    """Runs a scenario of drive_report.cjs on a page, and gives the saved file and what it saw."""

    def run(page, scenario, *arguments):
        saved = page.with_name(f"{page.stem}_{scenario}.json")
        script = Path(__file__).parent / "drive_report.cjs"
        command = [node, script, browser, page.as_uri(), scenario, saved, *map(str, arguments)]
        printed = json.loads(subprocess.check_output(command, timeout=300))
        assert printed["noted"] == []
        return saved, printed

    return run


@pytest.fixture(scope="session")
def editor():
    """Writes a report that has the editor alone, and so no plots to wait for."""

    def write(result, path):
        data = embedded(result, *held_stretch(result, 0))
        write_page(path, "Editor", "", [Section("Review and correct").viewer(data)])
        return path

    return write


@pytest.fixture(scope="session")
def typed():
    """A simulated minute of two leads whose types and families do not depend on the networks.

    Every tenth beat is an N of family 1, and beats 21 to 24 are a ventricular run of family 2.
    """
    from ecgnet.datasets.simulator import simulate

    lead = simulate(60, 250, bpm=66, seed=3)[0].signal[:, 0]
    signal = np.column_stack([lead, 0.6 * np.roll(lead, 3)])
    result = ecgnet.delineate(ecgnet.Record(signal, 250.0, ("II", "V1"), ("mV", "mV")))
    by_lead = {}
    for name, own in result.by_lead.items():
        number = np.arange(len(own.waves))
        family = np.where((number > 20) & (number < 25), 2, number % 10 == 9)
        no = np.full(len(number), -4.0)
        traits = Traits.of(np.eye(3)[0], no, np.ones(len(no)), family, no, no, own.traits.lag_s)
        by_lead[name] = replace(own, assessed=with_types(traits, np.where(family == 2, "V", "N")))
    return replace(result, by_lead=by_lead)


@pytest.fixture(scope="session")
def repeated():
    """Gives a result many times in a row, without delineating it again."""

    def repeat(result, times):
        by_lead = {
            name: LeadResult.joined([lead.shifted(k * result.samples) for k in range(times)])
            for name, lead in result.by_lead.items()
        }
        signal = np.tile(result.source.signal.astype(np.float32), (times, 1))
        source = replace(result.source, signal=signal)
        return replace(result, by_lead=by_lead, samples=len(signal), source=source)

    return repeat
