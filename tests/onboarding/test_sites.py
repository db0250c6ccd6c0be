"""Sites from a spreadsheet, and by hand."""

import pytest

from tests.onboarding.rig import office

TABLE = """\
Id;Name;Kunde;Position;Leistung (kWp);Remark
barn;Müller's <barn>;mueller;48,1375 11,5755;9,84;
school;Town school;town;40.4, -3.7;120;ask Kim
"""


async def test_a_table_is_shown_before_it_applies_and_can_be_imported_again(tmp_path):
    async with office(tmp_path) as o:
        assert "Import a spreadsheet" in (await o.get("/")).text
        preview = await o.upload("/import", {"our sites.csv": TABLE.encode("cp1252")})
        assert "2 sites added" in preview.text
        assert "Müller's <barn>" in preview.text
        assert "These columns are not used: 'Remark'." in preview.text
        assert (o.sites, o.uploads) == ({}, [])

        fleet = await o.post(preview.path, by="Kim")
        assert fleet.path == "/"
        assert "2 sites · 130 kWp" in fleet.text.replace("\xa0", " ")
        assert {id: (s.pdc0, s.timezone) for id, s in o.sites.items()} == {
            "barn": (9840, "Europe/Berlin"),
            "school": (120_000, "Europe/Madrid"),
        }
        assert o.runner.engine.watches.keys() == {"barn", "school"}

        same = await o.upload("/import", {"sites.csv": TABLE})
        assert same.status == 200
        assert "The fleet has all of this already." in same.text
        changed = await o.upload("/import", {"sites.csv": TABLE.replace("120", "130")})
        assert "1 site changed" in changed.text


async def test_all_bad_rows_are_named_and_the_others_can_be_imported(tmp_path):
    rows = "a;A;;48, 11;big;\nb.c;B;;48, 11;5;\nd;D;;;5;\nbarn;Other;;48, 11;5;\n"
    async with office(tmp_path) as o:
        preview = await o.upload("/import", {"sites.csv": TABLE + rows})
        for said in (
            "4 rows have mistakes, and are left out.",
            "Line 4: Leistung (kWp) is 'big', which is no number.",
            "Line 5: id: the id 'b.c' holds a dot",
            "Line 6: a new site needs its latitude",
            "Line 7: the site 'barn' is also at line 2",
        ):
            assert said in preview.text
        await o.post(preview.path, by="Kim")
        assert [*o.sites] == ["school"]


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({}, "choose one spreadsheet"),
        ({"a.csv": "time,power\n1,2\n"}, "a.csv has no heading of a list of sites"),
        ({"a.png": b"\x89PNG" + bytes(500)}, "a.png is not text"),
        ({"a.csv": "id,lat,lon\na,x,y\n"}, "Line 2: lat 'x' is no number of degrees."),
        ({"../a.csv": TABLE}, "cannot be used; rename the file"),
    ],
)
async def test_what_is_no_table_of_sites_is_refused_and_not_kept(tmp_path, files, said):
    async with office(tmp_path) as o:
        page = await o.upload("/import", files, unused="")
        assert page.status == 400
        assert said in page.text
        assert str(tmp_path) not in page.text
        assert o.uploads == []


async def test_the_example_can_be_imported_and_taken_back_across_a_restart(tmp_path):
    async with office(tmp_path) as o:
        example = (await o.get("/static/sites.csv")).html
        preview = await o.upload("/import", {"sites.csv": example})
        assert "not used" not in preview.text
        await o.post(preview.path, by="Kim")
    async with office(tmp_path) as o:
        assert o.sites["example-barn"].labels == {"team": "south"}
        await o.post((await o.post("/changes/1", undo="1")).path, by="Kim")
        assert not o.runner.fleet.sites
        assert "There are no sites yet" in (await o.get("/")).text
        assert "Example barn" not in (await o.get("/")).text


async def test_a_site_is_added_by_hand_and_mistakes_are_named_as_the_form_names_them(tmp_path):
    typed = {"name": "Söhne 2", "position": "48.1, 11.6", "size": "9,8", "price": "11 ct"}
    async with office(tmp_path) as o:
        for wrong, said in (
            ({"position": "Munich"}, "Position 'Munich' is no latitude with a longitude"),
            ({"size": "large"}, "Size (kWp) is 'large', which is no number"),
            ({"timezone": "Berlin"}, "unknown time zone 'Berlin'; did you mean"),
            ({"name": "?"}, "the site needs a name"),
        ):
            page = await o.upload("/add", {}, **typed | wrong)
            assert (page.status, said in page.text) == (400, True), page.text
            assert 'value="11 ct"' in page.html
        preview = await o.upload("/add", {}, **typed, interval="5")
        assert (await o.post(preview.path, by="Kim")).path == "/sites/sohne-2"
        site = o.sites["sohne-2"]
        assert (site.name, site.pdc0, site.price_per_kwh) == ("Söhne 2", 9800, 0.11)
        assert (site.timezone, site.interval) == ("Europe/Berlin", 300)
        assert "already; give this one another id" in (await o.upload("/add", {}, **typed)).text
