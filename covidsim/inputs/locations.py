"""The folders that covidsim reads from and caches in."""

import os
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent.parent
MODELS = PACKAGE / "models" / "library"
# A wheel carries scenarios/ and data/ inside the package; a checkout has them beside it.
_BUNDLE = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent
SCENARIOS = _BUNDLE / "scenarios"
DATA = _BUNDLE / "data"


def cache_folder() -> Path:
    if chosen := os.environ.get("COVIDSIM_CACHE"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("covidsim")


def bundled_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(MODELS.glob("*.yaml"))}


def bundled_scenarios() -> dict[str, Path]:
    """Examples go by their bare name, the papers' runs by `paper/name`."""
    paths = sorted(SCENARIOS.glob("*/*.yaml"), key=lambda path: (path.parent.name != "examples", path))
    return {f"{path.parent.name}/{path.stem}".removeprefix("examples/"): path for path in paths}
