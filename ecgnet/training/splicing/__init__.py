"""The rhythm simulator: real beats, in one lead or several, spliced into new rhythms.

`timing` says when the atria, the ventricles and a pacemaker fire. `donors` cuts real waves out of
records, and `splicer` pastes them at those times.
"""
