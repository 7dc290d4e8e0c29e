"""Decides when a process stops running loops as plain Python, and has them compiled.

Work is counted in the array elements that loops are given, and the processes of an install keep
one tally of it. Half an hour of two leads is about 9 units, and a 12-lead record a quarter of one.
"""

from functools import cached_property

from ecgnet.dsp._loop_store import own_store
from ecgnet.errors import InputError

# This much takes about as long in Python as it takes to load numba and the compiled loops.
_UNIT_ELEMENTS = 10_000_000
# This much takes about as long in Python as it takes to compile them.
_BREAK_EVEN_UNITS = 60
# Earlier processes that did this much show that long work will come again.
_HABIT_UNITS = 12


class Tier:
    """Whether this process runs compiled loops. `setting` is that of `ECGNET_COMPILE`."""

    def __init__(self, setting: str) -> None:
        if setting not in ("", "0", "1"):
            raise InputError(f"ECGNET_COMPILE is {setting!r}; set it to 0 or 1")
        self._setting, self._elements = setting, 0
        self.is_compiled = False

    @cached_property
    def _is_habit(self) -> bool:
        """It is read once, before this process adds to the tally."""
        return own_store().tally() >= _HABIT_UNITS

    def switch(self) -> None:
        """Run compiled loops from now on, and let later processes know that they are there."""
        if self._setting != "0" and not self.is_compiled:
            self.is_compiled = True
            if not self._is_habit:
                own_store().add_to_tally(_HABIT_UNITS)

    def _compiling_pays(self, new_units: int) -> bool:
        if self._is_habit:
            return True
        own_store().add_to_tally(new_units)
        # The tally includes the processes that work beside this one, if it can be written.
        return max(own_store().tally(), self._elements // _UNIT_ELEMENTS) >= _BREAK_EVEN_UNITS

    def count(self, elements: int) -> None:
        """Note work that is about to be done, and switch first if that pays."""
        before, self._elements = self._elements, self._elements + elements
        new_units = self._elements // _UNIT_ELEMENTS - before // _UNIT_ELEMENTS
        may_pay = new_units and self._setting != "0"
        if self._setting == "1" or (may_pay and self._compiling_pays(new_units)):
            self.switch()
