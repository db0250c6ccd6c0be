import re
from datetime import UTC, date, datetime
from pathlib import Path

import pytest
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po
from click.testing import CliRunner

from detectors.fleet.prices import Price
from streams.cli import main
from streams.errors import InputError
from streams.owners.contacts import Firm, Owner, load_contacts
from streams.owners.document import letter
from streams.owners.language import CATALOGUES
from streams.owners.statement import statement
from tests.owners.rig import CONTACTS, JUNE, keep, roof, words
from tests.sinks.scene import outage

STOPPED = {"energy_wh": 0.0, "lost_wh": {"zero_efficiency": 50e3}}
UNKNOWN = {"energy_wh": None, "expected_wh": None, "data_availability": 0.0}


def report(store, language="en-GB", firm="Sunworks", **owner):
    found = statement(store, store.sites(), JUNE)
    return letter(found, Firm(name=firm, language=language), Owner(id="kim", **owner))


@pytest.mark.parametrize(
    ("language", "sentences"),
    [
        (
            "en-GB",
            [
                "Sunworks Your solar report for June 2025 Barn",
                "made 1,400 kWh. That is worth €215.00. Faults cost about 100 kWh.",
                "daylight hours 93.3% Made in the same month last year 1,500 kWh",
                "Planned 1,800 kWh Less sun than the plan assumes −300 kWh Losses −100 kWh Made",
                "An inverter was not producing 14 – 15 Jun · not yet resolved 100 kWh €15.00",
            ],
        ),
        (
            "de",
            [
                "Sunworks Ihr Solarbericht für Juni 2025 Barn",
                "hat 1.400 kWh erzeugt. Das entspricht 215,00 €.",
                "in Betrieb 93,3 %",
                "keinen Strom 14.–15. Juni · noch nicht behoben 100 kWh 15,00 €",
            ],
        ),
    ],
)
def test_a_month_with_a_stop_on_both_sides_of_a_new_price(store, language, sentences):
    prices = Price(start=date(2020, 1, 1), price=0.1), Price(start=date(2025, 6, 15), price=0.2)
    site = roof(
        "a", "kim", name="Barn", price_per_kwh=prices, currency="EUR", budget_kwh=(1800,) * 12
    )
    stop = outage(datetime(2025, 6, 14, 8, tzinfo=UTC), site="a")
    keep(store, site, changes={14: STOPPED, 15: STOPPED}, incidents=[stop])
    keep(store, site, first=date(2024, 6, 1), count=30)
    text = words(report(store, language).html)
    assert [sentence for sentence in sentences if sentence not in text] == []
    assert not re.search(r"[`_{}]|None", text)


def test_what_is_missing_or_assumed_is_said_and_snow_is_no_fault(store):
    snow = {"energy_wh": 0.0, "lost_wh": {"snow": 50e3}, "ac_assumed": True}
    keep(store, roof("a", "kim"), changes={1: snow, 3: snow, 7: UNKNOWN}, count=28)
    text = words(report(store).html)
    assert "no notable fault in the readings. For 10% of the daylight hours we have no" in text
    assert "Snow covered the panels 1 – 3 Jun, on 2 days 100 kWh" in text
    assert "we assume that the inverter passes on 96%" in text
    assert "? ? ? 1 8 15" in text
    assert "worth" not in text


def test_a_large_owner_gets_the_worst_sites_and_the_sum_of_the_rest(store):
    for n in range(15):
        site = roof(f"s{n:02}", "kim", price_per_kwh=0.1 if n else None, currency="CHF")
        keep(store, site, changes=dict.fromkeys(range(1, n + 1), STOPPED))
    keep(store, roof("gone", "kim"), first=date(2025, 1, 1))
    text = words(report(store).html)
    assert "Your 15 solar systems made 17,250 kWh. The part for which we know the price" in text
    assert text.count("An inverter was not producing") == 6
    assert "Other losses 1,800 kWh" in text
    assert "In operation s14 800 700 53.3% s13" in text
    assert "3 more systems 4,350 150" in text


def test_what_users_typed_stays_text(store):
    typed = "<b>100%(x)s & {{ 1 }}"
    keep(store, roof("a", "kim", name=typed, price_per_kwh=1, currency=typed), changes={2: STOPPED})
    page = report(store, firm=typed, name=f"{typed}!")
    assert "<b>" not in page.html
    assert words(page.html).count(typed) == 6
    assert page.text.count(typed) == 2


@pytest.mark.parametrize("path", sorted(CATALOGUES.glob("*.po")), ids=lambda path: path.stem)
def test_a_catalogue_has_every_sentence_with_its_figures(path):
    found = extract_from_dir(CATALOGUES.with_name("templates"), [("**", "jinja2")])
    needed = {text if isinstance(text, str) else text[0] for _, _, text, _, _ in found}
    with path.open("rb") as file:
        catalogue = read_po(file)
    done = [
        message for message in catalogue if message.id and all(message.string) and message.string
    ]
    assert {m.id[0] if m.pluralizable else m.id for m in done} == needed
    for message in done:
        source, text = (
            each[-1] if message.pluralizable else each for each in (message.id, message.string)
        )
        assert sorted(re.findall(r"%\S{0,12}?s|%", text)) == sorted(
            re.findall(r"%\S{0,12}?s|%", source)
        )


def test_one_command_writes_a_file_for_each_owner(store, tmp_path):
    for n, owner in enumerate(["kim", "Kim", "../lee", ""]):
        keep(store, roof(f"s{n}", owner), count=40)
    keep(store, roof("new", "max"), first=date(2025, 7, 1), count=5)
    (tmp_path / "contacts.yaml").write_text(CONTACTS)

    def run(*options):
        command = ["owner-reports", str(Path(store.name).parent), "--out", str(tmp_path / "out")]
        return CliRunner().invoke(main, [*command, *options]).output

    said = run("--contacts", str(tmp_path / "contacts.yaml"))
    for line in "Wrote 3 reports of 2025-06", "no owner: s3", "for 'max': no", "the owner 'lee'":
        assert line in said
    pages = {path.name.lower(): path.read_text() for path in (tmp_path / "out").iterdir()}
    assert sorted(re.search('lang="(..)"', page)[1] for page in pages.values()) == [
        "de",
        "en",
        "en",
    ]
    assert "no reports in the language 'fr'" in run("--firm", "x", "--language", "fr")
    assert "has not ended yet" in run("--firm", "x", "--month", "2199-01")
    assert "no owner has readings in 2020-01" in run("--firm", "x", "--month", "2020-01")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("language: de", "language: german", "line 4, at owners.kim..language: there are no"),
        ("kim@example.org", "kim@example.org; x@y.z", "line 4, .* is no e-mail address"),
        ("id: lee", "id: kim", "line 5, .* is used twice"),
        ("email: service@müller.example,", "", "line 2, at firm: the firm needs an `email`"),
        ("phone:", "fone:", "did you mean 'phone'"),
    ],
)
def test_a_mistake_in_the_contacts_is_named_with_its_line(tmp_path, old, new, message):
    (tmp_path / "contacts.yaml").write_text(CONTACTS.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_contacts(tmp_path / "contacts.yaml")
