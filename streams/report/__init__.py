"""The performance report: a store's period, evaluated, as one HTML file and as JSON."""

from streams.report.booked import Booked, booked
from streams.report.document import to_html, to_json
from streams.report.loading import EmptyPeriod, evaluate_site

__all__ = ["Booked", "EmptyPeriod", "booked", "evaluate_site", "to_html", "to_json"]
