import pytest
from click.testing import CliRunner

from streams.cli import main
from streams.errors import InputError
from streams.sinks.routes_file import load_routes

URL = "mailto://kim:hunter2@127.0.0.1?from=pv@example.org&to=a@example.org,hunter2@example.org"
OTHER = "json://127.0.0.1/#hunter2"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "routes.yaml").write_text(f"routes:\n- {text}\n")
        return load_routes(tmp_path / "routes.yaml")

    return read


@pytest.mark.parametrize(
    "text",
    [
        f"{{name: a, notify: [{URL}, {OTHER}]}}",
        f"{{notify: [{URL},{OTHER}], name: a}}",
        f"""name: a\n  notify: ["{URL}", '{OTHER}']  # see https://example.org""",
        f"name: a\r\n  notify:\r\n  - {URL}\r\n  - {OTHER}\r",
    ],
)
def test_a_url_stays_whole_however_it_is_listed(read, text):
    (route,) = read(text)
    assert route.addresses == (URL, OTHER)
    assert [each.name for each in route.notifiers("")] == ["a", "a (2)"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"name: a\n  notify: {URL} : x", "line 3: mapping values"),
        (f"name: a\n  {URL}", "line 4: could not find"),
        (f"{{name: a, {URL}}}", "unknown key '<URL 1>'"),
        (f"{{name: a, severity: {URL}, notify: {URL}}}", "expected one of: critical"),
        (f"{{name: {URL}, notify: {URL}}}", "a short name of letters"),
        (f"{{name: notify-1, notify: {URL}}}", "a short name of letters"),
        (f"name: a\n  notify: {URL} {OTHER}", "or a list in"),
        ("{name: a, notify: hunter2}", "it takes a URL"),
        ("{name: a, notify: nonsense://hunter2}", "a: Apprise does not understand"),
        ("{name: a, notify: $PVWATCH_UNSET}", "PVWATCH_UNSET is not set"),
        (f"{{name: a, notify: {URL}}}\n- {{name: a, notify: {URL}}}", "two routes are named"),
        (f"name: a\n  owner:\n  customer: yes\n  notify: {URL}", "or it gets every site"),
        (f"{{name: a, rest: yes, owner: b, notify: {URL}}}", "takes what the others leave"),
        (f"{{name: a, people: Kim, digest: day, notify: {URL}}}", "no sites to make a digest"),
    ],
)
def test_a_mistake_is_named_and_no_url_is(read, text, cause):
    with pytest.raises(InputError, match=cause) as error:
        read(text)[0].notifiers("")
    assert "hunter2" not in str(error.value)


def test_the_command_says_what_each_route_gets_and_tries_one(read, tmp_path, webhook, monkeypatch):
    monkeypatch.setenv("PHONE", f"json://{webhook.address}")
    read(
        "{name: north, labels: {team: [north, nroth]}, people: Kim, notify: $PHONE}\n"
        "- {name: office, rest: true, severity: warning, digest: week, notify: $PHONE}"
    )
    (tmp_path / "fleet.yaml").write_text(
        "defaults: {latitude: 60, longitude: 10, timezone: UTC}\n"
        "sites: [{id: oslo, labels: {team: north}}, {id: kiel}]"
    )
    files = [str(tmp_path / name) for name in ("fleet.yaml", "routes.yaml")]
    result = CliRunner().invoke(main, ["routes", *files, "--test", "north"])
    assert result.output.splitlines() == [
        "north: all alerts of 1 site (oslo); what is assigned to Kim",
        "office: warning and critical alerts and a digest each week of 1 site (kiel)",
        "Warning: route north: no site has the team 'nroth'; did you mean 'north'?",
        "north has taken the test message.",
    ]
    assert [body["title"] for body in webhook.bodies] == ["pvwatch test"]
