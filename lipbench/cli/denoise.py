"""`lipbench denoise`: take the noise out of a photograph."""

from pathlib import Path
from typing import Annotated

import typer

from lipbench.cli.notes import note, warnings_as_notes


def denoise(
    image: Annotated[Path, typer.Argument(help="A PNG, JPEG or TIFF file.")],
    out: Annotated[Path, typer.Option(help="Where to write; the extension gives the format.")],
    sigma: Annotated[
        float | None,
        typer.Option(
            help="The standard deviation of white noise in the image's levels, such as 20 of 255. "
            "If not given, the noise is estimated at each frequency and brightness."
        ),
    ] = None,
    patch: Annotated[int, typer.Option(help="The side of a patch, in pixels.")] = 8,
    method: Annotated[
        str,
        typer.Option(help="adaptive, the most accurate; paper, by l1; or tv, by total variation."),
    ] = "adaptive",
) -> None:
    """Denoise an image, keeping its depth, transparency and orientation."""
    from lipbench.api.denoise import denoise_colour
    from lipbench.files.atomic import check_writable
    from lipbench.files.images import check_format, read_image, write_image
    from lipbench.files.images.missing import marked

    check_writable(out, [image])
    picture = read_image(image)
    with warnings_as_notes():
        if check_format(out, picture) != "TIFF" and picture.is_calibrated:
            note(f"{out} cannot hold the image's calibration; a TIFF file keeps it")
        missing = marked(picture.bands, picture.no_data)
        clean, levels = denoise_colour(
            picture.bands, picture.alpha, missing, sigma, patch, method, progress=True
        )
    if sigma is None:
        typer.echo(f"estimated sigma: {', '.join(f'{level:.4g}' for level in levels)}")
    write_image(out, picture.with_bands(clean))
    typer.echo(f"wrote {typer.format_filename(out)}")
