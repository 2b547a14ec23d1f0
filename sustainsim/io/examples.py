"""The example models that come with the package."""

from pathlib import Path

from sustainsim.core.problems import ModelError, did_you_mean, quoted
from sustainsim.io.load import load
from sustainsim.model.model import Model


def example_folders() -> dict[str, Path]:
    """By name."""
    package = Path(__file__).parent.parent
    # A wheel has them inside the package, and a checkout beside it.
    home = package / "examples" if (package / "examples").is_dir() else package.parent / "models"
    return {file.parent.name: file.parent for file in sorted(home.glob("*/model.toml"))}


def example(name: str) -> Model:
    """A bundled example, such as "legacy-system", "frigates", "product-line" or "radar-upgrade"."""
    folders = example_folders()
    if name.strip().lower() not in folders:
        raise ModelError(
            f"There is no example {quoted(name)}.{did_you_mean(name, folders)} Choose one of: {', '.join(folders)}."
        )
    return load(folders[name.strip().lower()])
