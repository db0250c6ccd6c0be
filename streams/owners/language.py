"""A reader's words, numbers and dates.

The source texts are English. Each other language is one gettext catalogue, `locales/CODE.po`.
"""

import io
from datetime import date
from functools import cache
from gettext import GNUTranslations, NullTranslations
from pathlib import Path
from typing import Final

from babel import Locale, UnknownLocaleError, dates, lists, numbers
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po

from streams.errors import InputError
from streams.formats import DASH

CATALOGUES: Final = Path(__file__).with_name("locales")


class Language:
    """A language, and optionally the country whose formats it takes.

    >>> language("de").energy(1_234_400), language("de-CH").number(1234.5, 1)[-5:]
    ('1.234\\xa0kWh', '234.5')
    """

    def __init__(self, locale: Locale, texts: NullTranslations) -> None:
        self.locale = locale
        self.texts = texts
        self.tag = str(locale).replace("_", "-")

    def number(self, value: float, decimals: int = 0) -> str:
        return numbers.format_decimal(round(value, decimals) or 0, locale=self.locale)

    def kwh(self, wh: float | None) -> str:
        return DASH if wh is None else self.number(wh / 1000)

    def energy(self, wh: float) -> str:
        return f"{self.kwh(wh)}\N{NO-BREAK SPACE}kWh"

    def change(self, wh: float) -> str:
        """An energy with its sign."""
        kwh = round(wh / 1000)
        return ("+" if kwh > 0 else "−" if kwh < 0 else "") + self.energy(abs(wh))

    def percent(self, share: float | None, decimals: int = 0) -> str:
        if share is None:
            return DASH
        rounded = round(share, decimals + 2)
        return numbers.format_percent(rounded, locale=self.locale, decimal_quantization=False)

    def money(self, amounts: dict[str, float]) -> str:
        """Amounts by currency. One that is no ISO code is shown as it was typed."""
        return self.listed([self._amount(amounts[currency], currency) for currency in amounts])

    def _amount(self, amount: float, currency: str) -> str:
        if numbers.is_currency(currency.upper()):
            return numbers.format_currency(amount, currency.upper(), locale=self.locale)
        figure = numbers.format_decimal(amount, "#,##0.00", locale=self.locale)
        return f"{figure}\N{NO-BREAK SPACE}{currency}".rstrip()

    def listed(self, items: list[str]) -> str:
        return lists.format_list(items, locale=self.locale)

    def day(self, when: date) -> str:
        return dates.format_date(when, "long", self.locale)

    def month(self, when: date) -> str:
        return dates.format_skeleton("yMMMM", when, locale=self.locale)

    def days(self, first: date, last: date | None = None) -> str:
        """One day or a stretch of days, without the year."""
        return dates.format_interval(first, last or first, "MMMd", locale=self.locale)


@cache
def language(code: str) -> Language:
    """The language of a code such as `de`, `de-CH` or `en_GB`. Raises `InputError`."""
    known = sorted(["en", *(path.stem for path in CATALOGUES.glob("*.po"))])
    try:
        locale = Locale.parse(code.replace("-", "_"))
    except (ValueError, UnknownLocaleError):
        locale = None
    if locale is None or locale.language not in known:
        raise InputError(
            f"there are no reports in the language {code!r}; choose from {', '.join(known)}, "
            "optionally with a country, as in en-GB"
        )
    if locale.language == "en":
        return Language(locale, NullTranslations())
    compiled = io.BytesIO()
    with (CATALOGUES / f"{locale.language}.po").open("rb") as source:
        write_mo(compiled, read_po(source))
    return Language(locale, GNUTranslations(io.BytesIO(compiled.getvalue())))
