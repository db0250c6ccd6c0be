"""The wheel of the work tree, which is compiled once and kept until a source changes.

`python -m tests.wheel` prints the folder in which it is installed, without its dependencies.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
ENVIRONMENT = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "PVWATCH_"))}


def run(*command, cwd, **variables):
    """What a command printed, with nothing in its environment that points to the work tree."""
    result = subprocess.run(
        command, cwd=cwd, env=ENVIRONMENT | variables, capture_output=True, text=True
    )
    assert result.returncode == 0, (result.stdout + result.stderr)[-3000:]
    return result.stdout


def copy_tree(folder, root=ROOT):
    """Copy the work tree, without what git ignores."""
    ignored = [line.rstrip("/") for line in (root / ".gitignore").read_text().splitlines()]
    return shutil.copytree(root, folder, ignore=shutil.ignore_patterns(".git", *ignored))


def fingerprint(root):
    """It changes with the name or content of any file that the wheel is made from."""
    tools = sys.version, *map(shutil.which, ("gcc", "cc")), *map(os.getenv, ("CC", "CFLAGS"))
    paths = [root / "pyproject.toml", root / "setup.py"]
    paths += [*root.glob("detectors/**/*"), *root.glob("streams/**/*")]
    files = [path for path in sorted(paths) if path.is_file() and "__pycache__" not in path.parts]
    contents = [(str(path.relative_to(root)), path.read_bytes()) for path in files]
    return hashlib.sha256(repr((tools, contents)).encode()).hexdigest()[:16]


def built():
    """A folder with the wheel, and with the same installed in `site`."""
    kept = ROOT / ".wheel"
    if (folder := kept / fingerprint(ROOT)).exists():
        return folder
    shutil.rmtree(kept, ignore_errors=True)
    kept.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        source, unfinished = copy_tree(Path(scratch, "source")), kept / "unfinished"
        folder = kept / fingerprint(source)  # the work tree may be edited meanwhile
        # This makes the wheel from the sdist, which tests that too.
        run(sys.executable, "-m", "build", "--outdir", unfinished, source, cwd=scratch)
        install = "install", "--no-deps", "--target", unfinished / "site"
        run(sys.executable, "-m", "pip", *install, *unfinished.glob("*.whl"), cwd=scratch)
    return unfinished.rename(folder)


if __name__ == "__main__":
    print(built() / "site")
