"""A wheel is used again only while it is that of the work tree."""

from tests.wheel import fingerprint


def test_any_change_of_a_source_asks_for_another_wheel(tmp_path):
    def write(name, text=""):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return fingerprint(tmp_path)

    (tmp_path / "setup.py").touch()
    seen = [write("pyproject.toml")]
    for name in "setup.py", "pyproject.toml", "detectors/base/sun.py", "streams/web/page.html":
        seen += write(name, "one"), write(name, "two")
    (tmp_path / "detectors/base/sun.py").rename(tmp_path / "detectors/base/sky.py")
    seen.append(fingerprint(tmp_path))
    (tmp_path / "streams/web/page.html").unlink()
    seen.append(fingerprint(tmp_path))
    assert len(set(seen)) == len(seen)
    assert write("streams/__pycache__/cli.pyc") == write("tests/test_sun.py") == seen[-1]
