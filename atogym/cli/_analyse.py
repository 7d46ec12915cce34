import typer

analyse = typer.Typer()
