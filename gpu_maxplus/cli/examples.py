"""The manual's example files and notebooks, which come with the package."""

from pathlib import Path


def write(folder: Path, overwrite: bool) -> list[str]:
    """Writes the files, and returns their names. Nothing is written if a file of the user's would be lost."""
    package = Path(__file__).parents[1]
    # A wheel has them inside the package, and a clone beside the manual.
    home = package / "examples" if (package / "examples").is_dir() else package.parent / "docs" / "examples"
    files = {path.name: path.read_bytes() for path in sorted(home.iterdir()) if path.is_file()}
    changed = [
        name
        for name, data in files.items()
        if (folder / name).exists() and (folder / name).read_bytes() != data
    ]
    if changed and not overwrite:
        raise ValueError(
            f"{folder} already has another {changed[0]}; name another folder, or add --overwrite"
        )
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return list(files)
