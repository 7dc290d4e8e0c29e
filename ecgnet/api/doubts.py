"""What a finished result gives reason to warn of."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from ecgnet.dsp.medians import median_along
from ecgnet.results.lead_result import LeadResult

_PLAUSIBLE_R_MV = (0.02, 15.0)  # Of the tallest lead.


def name_unusable_leads(by_lead: Mapping[str, LeadResult], samples: int) -> str | None:
    """Say which leads are mostly unusable and why, if any are."""
    named = []
    for lead, result in by_lead.items():
        if samples and result.is_mostly_unusable(samples):
            lost: Counter[str] = Counter()
            for start, stop, reason in result.unusable:
                lost[reason] += stop - start
            usable = 100 * result.usable_share(samples)
            named.append(f"{lead} ({lost.most_common(1)[0][0]}, {usable:.0f} % usable)")
    if not named:
        return None
    which = f"lead {named[0]} is" if len(named) == 1 else f"leads {', '.join(named)} are"
    return f"{which} mostly unusable"


def mostly_unusable(by_lead: Mapping[str, LeadResult], samples: int) -> str | None:
    """Return one warning for all leads that are mostly unusable, if there are any."""
    if finding := name_unusable_leads(by_lead, samples):
        return f"{finding}; see the table `unusable`, and look at the signal"
    return None


def implausible_height(by_lead: Mapping[str, LeadResult]) -> str | None:
    """Return a warning if the unit seems wrong, as when microvolts are labelled mV."""
    known = (r.amplitudes["r_mv"][~(r.traits.quality < 0.5)] for r in by_lead.values())
    medians = (float(median_along(np.abs(mv), 0)) for mv in known)
    heights = [height for height in medians if not np.isnan(height)]
    if not heights or _PLAUSIBLE_R_MV[0] <= max(heights) <= _PLAUSIBLE_R_MV[1]:
        return None
    return (
        f"in the stated unit its R waves are {max(heights):.3g} mV high, which is implausible; "
        "the amplitudes are wrong unless the unit is corrected, but intervals are not affected"
    )
