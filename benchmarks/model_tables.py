"""The tables that compare the shipped U-Net with its int8 copy, and with other U-Nets."""

from table_parts import Rows, maker, one, scores

_MEASURES = {
    "N beats": "N beats",
    "S beats": "S beats",
    "V beats": "V beats",
    "AF seconds": "AF, by time",
    "AF records": "AF, by record",
    "VF seconds, named": "VF, by time",
}
_DIFFERENCES = {
    "records": ("records", ",.0f"),
    "beats": ("beats, over all leads", ",.0f"),
    "unmatched": ("beats that only one finds, %", ".2f"),
    "retyped": ("beats of another type, %", ".2f"),
    "wave_in_one": ("beats with a P or T wave in only one, %", ".1f"),
    "far": ("beats with a point over 20 ms apart, %", ".1f"),
    "far_in_worst": ("the same in the worst record, %", ".1f"),
    "other_episodes": ("records with another count of some kind of episode", ".0f"),
    "median_qt_ms": ("difference in `overall` QT, median, ms", ".1f"),
    "largest_qt_ms": ("difference in `overall` QT, largest, ms", ".1f"),
}


@maker
def own_models() -> Rows:
    table = scores("own_models", "scores")
    yield "U-Net", "the classifiers read", *_MEASURES.values()
    for (name, role), rows in table.groupby(["method", "role"], sort=False):
        read = "the shipped one" if role == "beside it" else "this one"
        yield name, read, *(f"{one(rows, measure=measure).f1:.1f}" for measure in _MEASURES)


@maker
def int8_differences() -> Rows:
    table = scores("precision", "summary").set_index("database")
    yield "int8 against float32", "MIT-BIH", "Chapman"
    for column, (title, form) in _DIFFERENCES.items():
        yield title, *(format(table.loc[name, column], form) for name in ("mitdb", "chapman"))
