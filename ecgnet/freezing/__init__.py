"""What PyInstaller needs to know of the package. An entry point leads it here."""

from pathlib import Path


def hook_folders() -> list[str]:
    return [str(Path(__file__).parent)]
