"""A file of users, whose hashes have the least cost."""

import bcrypt

from tests.web.test_access import basic

PASSWORD = "pässword"
HASH = bcrypt.hashpw(PASSWORD.encode(), bcrypt.gensalt(4)).decode()
BROWSER = {"Accept": "text/html,application/xhtml+xml,*/*;q=0.8"}


def write_users(folder, **rights):
    """Each name with what stands in its brackets, or with nothing for a line without any."""
    lines = (f"{name}:{text and f'[{text}]'}{HASH}\n" for name, text in rights.items())
    (path := folder / "users").write_text("".join(lines))
    return path


def login(name):
    return basic(name, PASSWORD)
