"""`ecgnet evaluate` and `ecgnet stress`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecgnet.cli.console import names, print_table, say, track
from ecgnet.errors import InputError

_SUBJECTS = Option(
    help="Whom to score: all; test, the subjects held out of all training; or train, the others."
)
_OUTPUT = Option("--output", "-o", help="A folder for report.html and the scores.")


def evaluate(
    sources: Annotated[
        list[str],
        Argument(
            help="Database names such as ludb, folders of labelled recordings, or the word "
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
            help="Another tool's output to score: a wave table (.csv), or the suffix of annotation "
            "files that are next to the records, or else FOLDER/SUFFIX."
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
    waves: Annotated[list[str] | None, Option(help="Score only these waves, as in QRS,T.")] = None,
) -> None:
    """Score methods against reference annotations.

    Waves, beat types, episodes and signal quality are scored wherever they are annotated.
    """
    from ecgnet._evaluate import evaluate_predictors
    from ecgnet.datasets._records import chosen_entries
    from ecgnet.evaluation import predictors, run

    methods = names(method) or (() if model or annotations else ("unet",))
    scored = [predictors.from_method(name, correction) for name in dict.fromkeys(methods)]
    scored += [
        predictors.from_delineator(None, path, correction) for path in dict.fromkeys(model or [])
    ]
    scored += map(predictors.from_annotations, dict.fromkeys(annotations or []))
    if standard and not noise:
        raise InputError("--standard needs a kind of noise; add --noise em")
    scores = evaluate_predictors(
        scored,
        chosen_entries(sources, subjects, annotator),
        names(protocol) or "strict",
        names(leads),
        names(waves),
        run.Noise(noise, snr, standard=standard) if noise else None,
        annotator,
        {"subjects": subjects, "correction": correction},
        lambda entries, task: track(entries, task, len(entries)),
    )
    if len(scores.summary):
        print_table(scores.summary, 2)
    if len(scores.rhythm):
        if len(scores.summary):
            print()
        print_table(scores.rhythm, 2, auroc=3)
    if len(scores.findings):
        print("\nRecords with each finding, by diagnosis:")
        print_table(scores.findings, 0)
    if output:
        say(f"Wrote {scores.report(output)}")


def stress(
    method: Annotated[list[str] | None, Option(help="The detectors to test. Default: all.")] = None,
    subjects: Annotated[str, _SUBJECTS] = "all",
    records: Annotated[
        list[str] | None, Option(help="Use only these MIT-BIH records, as in 100,207.")
    ] = None,
    output: Annotated[Path, _OUTPUT] = Path("runs/stress"),
) -> None:
    """Test QRS detectors by tolerance, noise and beat type."""
    from ecgnet.datasets._records import chosen_entries
    from ecgnet.evaluation.run import leak_warnings
    from ecgnet.evaluation.stress import stress_detectors, stress_test
    from ecgnet.reports.stress_report import by_method, write_stress_report

    detectors, entries = stress_detectors(names(method)), chosen_entries("mitdb", subjects)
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
