"""The commands that get a user started."""

import json
from pathlib import Path

import click

from cocval.problems import InputError, Problem, suggestion
from cocval.writing import write_whole

DEFAULT_EXAMPLE = "triangle"


def examples() -> dict[str, Path]:
    """The model files, and folders of them, that ship with cocval."""
    package = Path(__file__).parent.parent
    # An installed package carries them; a checkout has them beside it.
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "examples"
    return {
        path.stem: path for path in sorted(folder.iterdir()) if path.suffix == ".yaml" or (path / "README.md").is_file()
    }


def _complete(ctx: click.Context, param: click.Parameter, typed: str) -> list[str]:
    return [name for name in examples() if name.startswith(typed)]


@click.command()
@click.argument("example", required=False, shell_complete=_complete)
@click.option("--list", "listing", is_flag=True, help="List the examples.")
@click.option("--folder", type=click.Path(file_okay=False, path_type=Path), default=".", help="Where to write.")
@click.option("--force", is_flag=True, help="Replace files that are there.")
def init(example: str | None, listing: bool, folder: Path, force: bool) -> None:
    """Write a commented example with its data.

    Without EXAMPLE, it writes the triangle example as model.yaml.
    """
    known = examples()
    if listing:
        for name, path in known.items():
            summary = (path / "README.md" if path.is_dir() else path).read_text("utf-8").splitlines()[0]
            click.echo(f"{name:<14}{summary.lstrip('# ')}")
        return
    if example is not None and example not in known:
        raise InputError(Problem(f"there is no example {example}; {suggestion(example, known)}"))
    source = known[example or DEFAULT_EXAMPLE]
    main = folder / (source.name if example else "model.yaml")
    copies = _copies(source, main)
    changed = [
        target for target, path in copies.items() if target.is_file() and target.read_bytes() != path.read_bytes()
    ]
    if changed and not force:
        raise InputError(*(Problem("this file exists; move it, or add --force", file=str(path)) for path in changed))
    for target, path in copies.items():
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(Problem(f"cannot make this folder ({error.strerror})", file=str(target.parent))) from None
        write_whole(target, path.read_bytes())
        click.echo(f"Wrote {target}")
    click.echo(f"Next: read {main / 'README.md'}" if source.is_dir() else f"Next: cocval value {main}")


def _copies(source: Path, main: Path) -> dict[Path, Path]:
    """The example's files, by where each goes."""
    if source.is_dir():
        return {main / path.relative_to(source): path for path in sorted(source.rglob("*")) if path.is_file()}
    text = source.read_text("utf-8")
    data = [path for path in sorted(source.parent.glob("*.csv")) if path.name in text]
    return {main: source} | {main.with_name(path.name): path for path in data}


@click.command()
@click.option("--result", "of_result", is_flag=True, help="Describe the JSON of `value` instead.")
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), metavar="FILE", help="Write to a file.")
def schema(of_result: bool, output: Path | None) -> None:
    """Print the JSON Schema of a model file."""
    from cocval.modelfile.schemas import model_file_schema, result_schema

    text = json.dumps(result_schema() if of_result else model_file_schema(), indent=2) + "\n"
    if output:
        write_whole(output, text.encode())
    else:
        click.echo(text, nl=False)
