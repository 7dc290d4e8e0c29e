folds: 10
fold: null  # One fold, as a job of its own. Null runs all that are left, and then reports.
validation_subjects: 10  # Of each fold: a count, or a share.
