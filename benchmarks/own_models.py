"""Whether the classifiers can read the outputs of a U-Net other than the shipped one.

    python benchmarks/own_models.py "fine-tuned on LUDB=runs/finetune/model.onnx" ...

Each model is scored twice on the classifiers' validation subjects: beside the shipped U-Net, as
ecgnet runs it, and in that network's place.
"""

import sys
from dataclasses import replace

import pandas as pd
from common import save

from ecgnet.api._pipeline import Pipeline
from ecgnet.api._stages import Block
from ecgnet.assess.assessor import SHIPPED
from ecgnet.core.record import Record
from ecgnet.datasets.databases import Entry, catalogue
from ecgnet.datasets.splits import is_test_record
from ecgnet.delineators.unet import _AssessedUNet
from ecgnet.evaluation.predictors import Predictor, from_delineator
from ecgnet.evaluation.reading import Reading
from ecgnet.evaluation.rhythm import count_rhythm, rhythm_scores
from ecgnet.results.delineation import Delineation

DATABASES = ("mitdb", "svdb", "cudb", "vfdb", "cinc2015", "cinc2017", "chapman")


def validation_entries() -> list[Entry]:
    subjects = set(SHIPPED.model("rhythm").metadata["validation_subjects"])
    entries = (entry for name in DATABASES for entry in catalogue(name))
    return [entry for entry in entries if entry.subject in subjects and not is_test_record(entry)]


def in_place_of_shipped(pipeline: Pipeline) -> Pipeline:
    method = pipeline.method
    return replace(pipeline, method=method.changed_to(_AssessedUNet, unet=method.network))


def reader(name: str, pipeline: Pipeline) -> Predictor:
    def read(entry: Entry, record: Record) -> Reading:
        [results] = pipeline.run([Block(record.signal, record.fs, record.units)])
        by_lead = dict(zip(record.leads, results, strict=True))
        return Reading.of_result(Delineation(by_lead, record.fs, record.samples, pipeline.name))

    return replace(from_delineator("unet"), name=name, read=read)


def main() -> None:
    pipelines = {("shipped", "in its place"): Pipeline.configure(None)}
    for name, _, path in (argument.rpartition("=") for argument in sys.argv[1:]):
        pipelines[name, "beside it"] = beside = Pipeline.configure(None, path)
        pipelines[name, "in its place"] = in_place_of_shipped(beside)
    entries, parts = validation_entries(), []
    for (name, role), pipeline in pipelines.items():
        counts = count_rhythm([reader(name, pipeline)], entries).assign(database="all")
        parts.append(rhythm_scores(counts).assign(role=role))
    scores = pd.concat(parts)[["method", "role", "measure", "records", "labels", "se", "ppv", "f1"]]
    save("own_models", {"scores": scores}, records=len(entries))


if __name__ == "__main__":
    main()
