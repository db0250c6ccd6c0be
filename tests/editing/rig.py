"""A fleet's log in a store, with any number of copies of its file and no monitor."""

from streams.runtime.editor import Author, Editor
from streams.runtime.fleet_copy import FleetCopy
from streams.store.fleet_log import FleetLog

FLEET = """\
# Our customers. Ask Kim before you change a price.
defaults: {timezone: Europe/Berlin, currency: EUR}
sites:
  # The first one that we built.
  - id: barn
    name: Huber's barn
    owner: huber
    latitude: 48.1  # by the gate
    longitude: 11.6
    price_per_kwh: 0.11  # the contract of 2019
    inverters:
      - {id: inv1, pdc0: 10000}  # in the shed
      - id: inv2  # on the wall
        pac0: 8000
        mppts:
          - {id: east, pdc0: 5000, tilt: 30, azimuth: 90}
          - {id: west, pdc0: 4000, tilt: 30, azimuth: 270}  # behind the tree
  - id: school
    owner: town
    latitude: 52.5
    longitude: 13.4
    labels: {team: north}
    inverters: [{id: inv1, pdc0: 30000}]
"""
ADMIN = Author()


class Desk:
    """What one worker has of the fleet. Making it is that worker's start."""

    def __init__(self, store, path, name="file"):
        self.path, self.log = path, FleetLog(store, "")
        self.editor = Editor(self.log, path)
        self.copy = FleetCopy(self.editor, path, name)
        self.reload()

    @property
    def sites(self):
        return self.editor.file().sites

    def reload(self):
        self.copy.take_in()
        self.copy.write_back()

    def edit_file(self, old, new):
        text = self.path.read_text()
        assert old in text
        self.path.write_text(text.replace(old, new))

    def draft(self, author=ADMIN, removed=(), **edits):
        return self.editor.draft(self.editor.file().propose(edits, None, removed), "Edit", author)

    def confirm(self, draft, author=ADMIN):
        number = self.editor.confirm(draft, author, "Kim")
        self.copy.write_back()
        return number

    def change(self, **edits):
        return self.confirm(self.draft(**edits))

    def take_back(self, number):
        proposal = self.editor.reversal(self.log.entries(number=number)[0], ADMIN)
        return self.confirm(self.editor.draft(proposal, "Take back", ADMIN, undoes=number))
