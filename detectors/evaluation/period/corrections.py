"""The corrections that every method expects of a history, in their order."""

from detectors.evaluation.period import absence, attribution, coarse_weather, hindsight, overlay
from detectors.evaluation.period.history import History


def corrected(history: History) -> History:
    """Correct a history that has just been read, in place, and return it."""
    history.weather_seconds = coarse_weather.spread(history)
    overlay.apply(history)
    hindsight.apply(history)
    attribution.apply(history)
    absence.apply(history)
    return history
