"""What the performance report takes from the ledger's totals, as the pages do."""

from typing import NamedTuple

from detectors.evaluation.evaluate import Findings
from detectors.fleet import Site
from detectors.incidents.conclusions import DC_ONLY
from streams.store import Store, periods
from streams.store.figures import Figures


class Booked(NamedTuple):
    """One site's, over the period of its findings."""

    totals: Figures
    ac_assumed: bool  # some inverter measures no AC, which was therefore worked out from its DC


def booked(store: Store, site: Site, findings: Findings) -> Booked:
    totals = periods.by_site(store, [site], findings.first, findings.last)[site.id]
    assumed = totals.days_ac_assumed > 0
    # An earlier release's days do not say so, but the site's latest status does.
    if not totals.days_timed and (status := store.status(site.id)):
        assumed = assumed or any(each.text == DC_ONLY for each in status.conclusions)
    return Booked(totals, assumed)
