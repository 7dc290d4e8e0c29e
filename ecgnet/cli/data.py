"""`ecgnet data`."""

from collections.abc import Iterable
from functools import partial
from typing import Annotated

import typer

from ecgnet.cli.console import track

app = typer.Typer(
    help="Download or check the databases.\n\nThey are kept in $ECGNET_DATA, or else in ./data.",
    rich_markup_mode=None,
)


def _tracked(database: str, files: list[str]) -> Iterable[str]:
    return track(files, database, len(files))


@app.command()
def download(
    databases: Annotated[
        list[str] | None, typer.Argument(help="Names such as ludb or mitdb. Default: all.")
    ] = None,
    url: Annotated[str | None, typer.Option(help="The URL of a PhysioNet mirror.")] = None,
) -> None:
    """Download databases from PhysioNet. Run it again to resume."""
    from ecgnet.datasets import download as fetching
    from ecgnet.datasets.databases import data_root

    for name in databases or fetching.DOWNLOADABLE:
        count = fetching.download(
            name, data_root(), url or fetching.PHYSIONET, partial(_tracked, name)
        )
        print(f"{name}: complete in {data_root() / name} ({count} file(s) fetched)")


@app.command()
def check() -> None:
    """List the databases that are present.

    The exit status is 1 if a downloadable database is missing or damaged.
    """
    from ecgnet.datasets import download as fetching
    from ecgnet.datasets.databases import DATABASES, data_root

    states = {name: fetching.check(name, data_root()) for name in DATABASES}
    print(data_root())
    for name, (_, state) in states.items():
        print(f"  {name}: {state}")
    if not all(states[name][0] for name in fetching.DOWNLOADABLE):
        print("Run `ecgnet data download`, or set ECGNET_DATA to the folder that holds them.")
        raise typer.Exit(1)
