"""Files that come with the package: run files, example tables and the atlas."""

from pathlib import Path


def shipped(name: str) -> Path:
    """The path of ``models/...`` or ``data/...``, in an installed wheel or in a checkout."""
    package = Path(__file__).parent
    installed = package / "_shipped"
    return (installed if installed.is_dir() else package.parent) / name
