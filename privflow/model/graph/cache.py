"""Where compiled code is kept between runs.

Numba looks only at a kernel's own file, and misses a change in a kernel or constant that it uses.
So each state of the package's sources gets a folder of its own.
"""

import hashlib
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numba
import platformdirs

PACKAGE = Path(__file__).parents[2]
PREFIX = "privflow-kernels-"


def _sources_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("*.py")):
        digest.update(path.relative_to(PACKAGE).as_posix().encode())
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def cache_folder() -> Path | None:
    """Under NUMBA_CACHE_DIR, beside the sources or in the user's cache: the first that can be written to."""
    name = PREFIX + _sources_digest()
    beside_sources = PACKAGE / "__pycache__"
    for parent in (numba.config.CACHE_DIR, beside_sources, platformdirs.user_cache_dir("privflow")):
        if parent and _can_write(folder := Path(parent, name).absolute()):
            # Other places may serve other installations, so only this one's leftovers are removed.
            for stale in set(beside_sources.glob(f"{PREFIX}*")) - {beside_sources / name}:
                shutil.rmtree(stale, ignore_errors=True)
            return folder
    return None
