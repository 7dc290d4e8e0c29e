"""One description for each database. To add a database, add one here."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ecgnet.datasets import diagnoses
from ecgnet.datasets.diagnoses import MITDB_SOURCE, Diagnosis, qtdb_source

LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
_SVDB_IN_QTDB = (803, 808, 811, 820, 821, 840, 847, 853, 871, 872, 873, 883, 891)
_CINC2015_TEST_RECORDS = """
a103l a142s a145l a178s a239l a279l a306s a377l a420s a442s a457l a539l a584s a624s a639l a667l
a705l a746s a796s a802s a847l b124s b184s b227l b299l b330s b349l b484s b495l b562s b587l b672s
b703l b764s b840s b849l f120s f144s f260s f407l f450s f474s f572s f610s f691l f829l t106s t116s
t117l t157l t193l t234s t252s t305l t344s t393l t413l t430s t467l t508s t547l t594s t677l t693l
t716s t741l t755l t787l t817l t821l v100s v119l v132s v140s v154s v168s v181l v197l v204s v217l
v233l v246s v258s v289l v296s v309l v317l v326s v334s v353l v364s v373l v392s v402s v426s v452s
v464s v471l v476s v489l v505l v531l v548s v559l v568s v585l v596s v612s v629l v634s v636s v649l
v671l v692s v701l v720s v738s v748s v766s v773l v781l v797l v808s v823l v830s v844s v848s
"""


@dataclass(frozen=True)
class Database:
    """The files, annotations and test subjects of a database. The defaults fit a user's folder.

    Attributes:
        project: Its name and version on PhysioNet.
        elsewhere: Where to get it by hand, if `ecgnet data download` cannot fetch it.
        files: The paths there that are downloaded, as a regular expression.
        partial: A pattern of headers, if any part of the database will do. Else every record in
            its RECORDS file must be there.
        annotators: For each lead with labels, the suffix of their file.
        other_annotators: Files that label one lead only, with that lead.
        beat_annotator: The file that marks and types every beat, where a record has one.
        rough_beats: Whether those annotations are only near the R peak, and not on it.
        typed_beats: Whether their types can be trusted.
        exhaustive: Whether every wave between the first and the last annotation is annotated;
            None if that depends on the record.
        leads_scored: For a protocol, how many of the first leads it scores, if not all.
        diagnosis: What is known of a whole record, given its path.
        same_person: Maps a record to the subject ID of another record of the same person.
        test_records: No shipped model is trained, selected or tuned on these people.
        test_people: The same for a database that says which person each record is of.
        rhythm_annotator: The file that labels rhythms, in a database without beat marks.
        species: Gives the species of a record from its name.
        only_for_tests: Whether everyone in it is a test subject, listed or not.
        without_p_labels: Records whose P waves the annotators left out, though they are there.
        has_other_sensors: Whether its records also hold channels that are no ECG.
        only_validates: Whether it may score a network, but never train one.
    """

    project: str = ""
    files: str = r"(data/)?[^/]+"
    partial: str | None = None
    signal_suffix: str = ".dat"
    annotators: Mapping[int, str] = field(default_factory=dict)
    other_annotators: Mapping[str, int] = field(default_factory=dict)
    beat_annotator: str | None = None
    rough_beats: bool = False
    typed_beats: bool = True
    exhaustive: bool | None = None
    leads_scored: Mapping[str, int] = field(default_factory=dict)
    diagnosis: Callable[[Path], Diagnosis] = lambda record: Diagnosis("all")
    same_person: Mapping[str, str] = field(default_factory=dict)
    test_records: tuple[str, ...] = ()
    test_people: frozenset[str] = frozenset()
    rhythm_annotator: str | None = None
    elsewhere: str = ""
    species: Callable[[str], str] = lambda name: "human"
    only_for_tests: bool = False
    without_p_labels: tuple[str, ...] = ()
    has_other_sensors: bool = False
    only_validates: bool = False

    @property
    def is_public(self) -> bool:
        return bool(self.project or self.elsewhere)

    @property
    def marks_beats_only(self) -> bool:
        return self.beat_annotator in self.annotators.values()


def _names(pattern: str, numbers: Iterable[object]) -> tuple[str, ...]:
    return tuple(map(pattern.format, numbers))


_MITDB_IN_QTDB = (100, 102, 103, 104, 114, 116, 117, 123, 213, 221, 223, 230, 231, 232, 233)

DESCRIPTIONS = {
    "ludb": Database(
        "ludb/1.0.1",
        annotators=dict(enumerate(LUDB_LEADS)),
        exhaustive=True,
        leads_scored={"hssayeni": 2},
        diagnosis=diagnoses.of_ludb,
        test_records=_names("{}", range(5, 201, 5)),
        # They are paced, and their atria are in sinus rhythm.
        without_p_labels=_names("{}", (34, 45, 74, 90, 104, 111)),
    ),
    "qtdb": Database(
        "qtdb/1.0.0",
        # Its cardiologists made one set of marks, looking at both leads.
        annotators={0: "q1c", 1: "q1c"},
        other_annotators={"pu0": 0, "pu1": 1},
        beat_annotator="atr",
        rough_beats=True,
        exhaustive=False,
        leads_scored={"strict": 1, "hssayeni": 1},
        diagnosis=lambda record: Diagnosis(qtdb_source(record.name)),
        same_person={
            **{f"sel{number}": f"mitdb/{number}" for number in _MITDB_IN_QTDB},
            # The headers of each European pair agree in age and sex.
            "sele0122": "qtdb/sele0121",
            "sele0126": "qtdb/sele0124",
            "sele0133": "qtdb/sele0129",
        },
        test_records=(
            *_names("sel{}", (100, 103, 117, 123, 213, 221, 231, 232, 233, 14157, 16272, 16786)),
            *_names("sel{}", (302, 32, 41, 46, 51, 820, 872, "e0107", "e0203", "e0509")),
        ),
    ),
    "mitdb": Database(
        "mitdb/1.0.0",
        annotators={0: "atr"},
        beat_annotator="atr",
        diagnosis=lambda record: Diagnosis(MITDB_SOURCE),
        same_person={"201": "mitdb/202"},
        test_records=(
            *_names("{}", (100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210)),
            *_names("{}", (212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234)),
        ),
    ),
    "nstdb": Database("nstdb/1.0.0", files=r"(ma|em|bw)\.\w+"),
    "svdb": Database(
        "svdb/1.0.0",
        partial="*.hea",
        annotators={0: "atr"},
        beat_annotator="atr",
        rough_beats=True,
        same_person={str(number): f"qtdb/sel{number}" for number in _SVDB_IN_QTDB},
        test_records=_names(
            "{}", (802, 809, 823, 828, 843, 849, 854, 859, 863, 868, 875, 880, 885, 890)
        ),
    ),
    "cudb": Database(
        "cudb/1.0.0",
        partial="*.hea",
        annotators={0: "atr"},
        beat_annotator="atr",
        rough_beats=True,
        typed_beats=False,
        test_records=_names("cu{:02}", range(5, 36, 5)),
    ),
    "cinc2017": Database(
        "challenge-2017/1.0.0",
        files=r"training/(REFERENCE-v3\.csv|A\d\d/A\d+\.(hea|mat))",
        partial="training/A*/*.hea",
        signal_suffix=".mat",
        diagnosis=diagnoses.of_cinc2017,
        test_records=_names("A{:05}", range(5, 8529, 5)),
    ),
    "chapman": Database(
        "ecg-arrhythmia/1.0.0",
        files=r"LICENSE\.txt|WFDBRecords/01/\d+/JS\d+\.(hea|mat)",  # The first 1,000 of 45,000.
        partial="WFDBRecords/*/*/*.hea",
        signal_suffix=".mat",
        diagnosis=diagnoses.of_chapman,
        test_records=_names("JS{:05}", range(5, 45_552, 5)),
    ),
    "vfdb": Database(
        "vfdb/1.0.0",
        partial="*.hea",
        rhythm_annotator="atr",
        test_records=("421", "422", "602", "612", "615"),
    ),
    "cinc2015": Database(
        elsewhere="training.zip of PhysioNet's challenge-2015 1.0.0",
        partial="**/*.hea",
        diagnosis=diagnoses.of_cinc2015,
        test_records=tuple(_CINC2015_TEST_RECORDS.split()),
        has_other_sensors=True,
    ),
    "ptbxl": Database(
        "ptb-xl/1.0.3",
        # The first 2,000 of 21,799.
        files=r"LICENSE\.txt|ptbxl_database\.csv|records100/0[01]000/\d+_lr\.(hea|dat)",
        partial="records100/*/*.hea",
        diagnosis=diagnoses.of_ptbxl,
        test_people=frozenset(_names("{}", range(0, 22_000, 4))),
    ),
    "zoo": Database(
        elsewhere="PhysioNet's physiozoo 1.0.0",
        partial="**/*.hea",
        annotators={0: "qrs"},
        beat_annotator="qrs",
        typed_beats=False,
        species=lambda name: name.partition("_")[0].lower(),
        test_records=("Dog_01", "Mouse_24", "Rabbit_02_part_2"),
        only_for_tests=True,
    ),
    "wearable": Database(
        elsewhere="the GitHub repository kalouskova/DP",
        partial="*.hea",
        diagnosis=diagnoses.of_wearable,
        test_people=frozenset({"02"}),
    ),
    "wrist": Database(
        "wrist/1.0.0",
        partial="*.hea",
        annotators={0: "atr"},
        beat_annotator="atr",
        typed_beats=False,
        diagnosis=diagnoses.of_wrist,
        test_people=frozenset({"s3"}),
        has_other_sensors=True,
    ),
    "butpdb": Database(
        elsewhere="PhysioNet's but-pdb 1.0.0",
        annotators={0: "pwave"},
        exhaustive=True,
        only_validates=True,
    ),
}
_OWN_FOLDER = Database()


def describe(database: str) -> Database:
    return DESCRIPTIONS.get(database, _OWN_FOLDER)
