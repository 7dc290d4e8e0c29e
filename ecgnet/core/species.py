"""Hearts that are not human. Every method takes their signal as if it were played more slowly."""

from ecgnet.errors import InputError

# How many times: enough to bring the species' usual rate near a human's.
SLOWING = {"human": 1.0, "dog": 1.0, "rabbit": 2.25, "rat": 4.5, "mouse": 7.0}
_LOWEST_SLOWED_HZ = 30.0


def checked_species(species: str) -> str:
    if not isinstance(species, str) or species.lower() not in SLOWING:
        raise InputError(f"unknown species {species!r}; choose from {', '.join(SLOWING)}")
    return species.lower()


def slowed_rate(fs: float, species: str) -> float:
    """The rate at which the samples have a human's pace."""
    slowing = SLOWING[checked_species(species)]
    if slowing > 1 and fs < _LOWEST_SLOWED_HZ * slowing:
        raise InputError(
            f"{fs:g} Hz is too slow for the beats of a {species}, which need "
            f"{_LOWEST_SLOWED_HZ * slowing:g} Hz or more; check fs (--fs)"
        )
    return fs / slowing
