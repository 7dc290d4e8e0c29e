"""`ecgnet evaluate` and `ecgnet stress`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ecgnet.cli.console import names, print_table, say, track
from ecgnet.errors import InputError

if TYPE_CHECKING:
    from ecgnet.datasets.databases import Entry

_SUBJECTS = Option(help="Whom to score: all, or test for the subjects held out of all training.")
_OUTPUT = Option("--output", "-o", help="A folder for report.html and the scores.")


def _entries(sources: list[str], subjects: str, annotator: str | None = None) -> "list[Entry]":
    from ecgnet.datasets.sources import open_source
    from ecgnet.datasets.splits import is_test_record

    if subjects not in ("all", "test"):
        raise InputError(f"--subjects is {subjects!r}; choose all or test")
    entries = [entry for source in sources for entry in open_source(source, None, annotator)]
    if chosen := [entry for entry in entries if subjects == "all" or is_test_record(entry)]:
        return chosen
    raise InputError("none of these records is from a test subject; drop --subjects")


def evaluate(
    sources: Annotated[
        list[str],
        Argument(
            help="Database names such as ludb, folders of annotated WFDB records, or the word "
            "simulated."
        ),
    ],
    method: Annotated[
        list[str] | None, Option(help="The delineators or detectors to score. Default: unet.")
    ] = None,
    model: Annotated[
        list[Path] | None, Option(help="A trained model to score: an .onnx file, or unet_live.")
    ] = None,
    annotations: Annotated[
        list[str] | None,
        Option(
            help="Another tool's annotation files to score: their suffix if they are next to the "
            "records, or else FOLDER/SUFFIX."
        ),
    ] = None,
    protocol: Annotated[
        list[str] | None,
        Option(help="The scoring rules: strict (default), hssayeni, best_lead or all."),
    ] = None,
    subjects: Annotated[str, _SUBJECTS] = "all",
    leads: Annotated[list[str] | None, Option(help="Score only these leads, as in II,V5.")] = None,
    annotator: Annotated[
        str | None, Option(help="The suffix of the reference annotation files.")
    ] = None,
    correction: Annotated[
        str | None, Option(help="Correct each lead by the others: emrich or majority.")
    ] = None,
    noise: Annotated[
        str | None,
        Option(
            help="Add recorded noise: ma (muscle), em (electrode motion) or bw (baseline wander)."
        ),
    ] = None,
    snr: Annotated[float, Option(help="The signal-to-noise ratio for --noise, in dB.")] = 6.0,
    output: Annotated[Path | None, _OUTPUT] = None,
    standard: Annotated[
        bool, Option("--standard", help="Add the noise as WFDB's noise stress test does.")
    ] = False,
) -> None:
    """Score methods against reference annotations.

    Waves, beat types, episodes and signal quality are scored wherever they are annotated.
    """
    from ecgnet.evaluation import metrics, predictors, rhythm, run
    from ecgnet.evaluation.protocols import PROTOCOLS

    methods = names(method) or (() if model or annotations else ("unet",))
    scored = [predictors.from_method(name, correction) for name in dict.fromkeys(methods)]
    scored += [
        predictors.from_delineator(None, path, correction) for path in dict.fromkeys(model or [])
    ]
    scored += map(predictors.from_annotations, dict.fromkeys(annotations or []))
    protocols = list(
        PROTOCOLS if protocol == ["all"] else dict.fromkeys(names(protocol) or ["strict"])
    )
    entries = _entries(list(dict.fromkeys(sources)), subjects, annotator)
    if standard and not noise:
        raise InputError("--standard needs a kind of noise; add --noise em")
    added = run.Noise(noise, snr, standard=standard) if noise else None
    annotated = [e for e in entries if e.description.annotators or not e.description.is_public]
    pairs = None
    if annotated:
        tracked = track(annotated, "waves", len(annotated))
        pairs = run.evaluate(scored, tracked, protocols, names(leads), added, annotator)
        print_table(metrics.summary(metrics.on_shared_points(metrics.scorable(pairs))), 2)
    elif not any(predictor.read for predictor in scored):
        raise InputError(
            "these records have no wave or beat annotations, and only the default method "
            "classifies their rhythm; use --method unet"
        )
    else:
        for warning in run.leak_warnings(scored, entries):
            say(f"ecgnet: warning: {warning}")
    counts = rhythm.count_rhythm(scored, track(entries, "rhythm", len(entries)), added, annotator)
    if len(rhythms := rhythm.rhythm_scores(counts)):
        if annotated:
            print()
        print_table(rhythms, 2, auroc=3)
    if len(findings := rhythm.findings_by_diagnosis(counts)):
        print("\nRecords with each finding, by diagnosis:")
        print_table(findings, 0)
    if output:
        from ecgnet.reports.score_report import write_score_report

        how_added = ", as in the standard stress test" if standard else ""
        about = {
            "data": ", ".join(dict.fromkeys(entry.database for entry in entries)),
            "subjects": subjects,
            "leads": ", ".join(names(leads) or []),
            "correction": correction,
            "noise": f"{noise} at {snr:g} dB{how_added}" if noise else noise,
            "warnings": run.leak_warnings(scored, entries),
        }
        write_score_report(pairs, entries, output, "Evaluation", about, counts)
        say(f"Wrote {output / 'report.html'}")


def stress(
    method: Annotated[list[str] | None, Option(help="The detectors to test. Default: all.")] = None,
    subjects: Annotated[str, _SUBJECTS] = "all",
    records: Annotated[
        list[str] | None, Option(help="Use only these MIT-BIH records, as in 100,207.")
    ] = None,
    output: Annotated[Path, _OUTPUT] = Path("runs/stress"),
) -> None:
    """Test QRS detectors by tolerance, noise and beat type."""
    from ecgnet.evaluation.run import leak_warnings
    from ecgnet.evaluation.stress import stress_detectors, stress_test
    from ecgnet.reports.stress_report import by_method, write_stress_report

    detectors, entries = stress_detectors(names(method)), _entries(["mitdb"], subjects)
    if wanted := names(records):
        entries = [entry for entry in entries if entry.name in wanted]
        if unknown := set(wanted) - {entry.name for entry in entries}:
            raise InputError(f"no record {unknown.pop()} among the {subjects} subjects of mitdb")
    for warning in (leaks := leak_warnings(detectors, entries)):
        say(f"ecgnet: warning: {warning}")
    counts = stress_test(detectors, track(entries, "records", len(entries)))
    tables = write_stress_report(counts, output, {"subjects": subjects, "warnings": leaks})
    table = tables["by_tolerance"]
    print(
        "Sensitivity, %: the mean over noise levels and beat types. Tolerance: samples at 360 Hz."
    )
    print_table(by_method(table, "tolerance", table["mean"]), 2)
    say(f"Wrote {output / 'report.html'}")
