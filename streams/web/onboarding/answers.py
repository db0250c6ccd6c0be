"""What the form says about an export, as the `Answers` that `init` takes from its flags."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from typing import Any, Final

from detectors.fleet.zones import zone_problem
from streams.errors import InputError
from streams.sources.draft.candidates import ENERGIES, POWERS
from streams.sources.draft.questions import Answers, Question
from streams.web.onboarding.advice import LABELS
from streams.web.pages.editing import typed

CHOICES: Final[dict[str, dict[str, str]]] = {  # the words for each value
    "unit": {unit: unit for unit in (*POWERS, *ENERGIES)},
    "date_order": {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"},
    "decimal": {"point": "point", "comma": "comma"},
    "timestamps": {"start": "start", "end": "end"},
}


def to_ask(questions: Iterable[Question], answers: Answers) -> dict[str, Question]:
    """The first open question for each answer. The unit waits until the columns are settled."""
    asked: dict[str, Question] = {}
    for question in sorted(questions, key=lambda each: not each.blocks):
        if question.is_open(answers) and (question.blocks or len(question.choices) > 1):
            asked.setdefault(question.answer, question)
    if "production" in asked and asked["production"].blocks:
        asked.pop("unit", None)
    return asked


def read_answers(form: Mapping[str, str], asked: Mapping[str, Question]) -> Answers:
    """Raises `InputError`. To leave a question at what the draft has taken is no answer."""
    answers = Answers(
        production=tuple(filter(None, map(str.strip, form.get("production", "").splitlines()))),
        rating=_rating(form.get("rating", "")),
        date=_date(form.get("date", "").strip()),
        clock=_zone(form.get("clock", "").strip()),
        daily_totals="daily_totals" in form,
        adds_up="adds_up" in form,
    )
    given: dict[str, Any] = {key: form[key] for key in CHOICES if form.get(key) in CHOICES[key]}
    for key, question in asked.items():
        values = {str(number): each for number, each in enumerate(question.choices.values())}
        if (number := form.get(f"choice-{key}")) in values and (question.blocks or number != "0"):
            given[key] = values[number]
    return replace(answers, **given)


def as_typed(answers: Answers) -> dict[str, str]:
    """The form, filled in with them."""
    texts = vars(answers) | {
        "production": "\n".join(answers.production),
        "rating": typed.shown(answers.rating),
    }
    return {key: str(value) for key, value in texts.items() if value}


def _rating(text: str) -> float | None:
    watts = typed.watts(text, LABELS["rating"])
    return watts and watts / 1000


def _date(text: str) -> str | None:
    try:
        return date.fromisoformat(text).isoformat() if text else None
    except ValueError:
        raise InputError(f"“{LABELS['date']}” must look like 2026-06-01") from None


def _zone(text: str) -> str | None:
    if text and (problem := zone_problem(text)):
        raise InputError(f"“{LABELS['clock']}”: {problem}")
    return text or None
