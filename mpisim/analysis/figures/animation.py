"""`mpisim.analysis.animate`: an agent scene, filmed as a GIF or an MP4."""

import subprocess
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.animation import FFMpegWriter
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from mpisim.analysis.figures.agent_map import AgentScene
from mpisim.analysis.figures.fonts import legible
from mpisim.analysis.opening import StoreLike, open_view
from mpisim.analysis.output import PathLike, kind_of_file, whole_file
from mpisim.analysis.selection import Selection, select
from mpisim.analysis.snapshots import check_has_snapshots
from mpisim.analysis.view import log, spread
from mpisim.errors import InputError, MpisimError

# Browsers slow down a faster GIF.
_MOST_FPS = 50
_TINTS = 10
# A GIF's frames are all in memory before it is written.
_MOST_FRAMES = {"gif": 2000, "mp4": 1_000_000}
_DOTS_PER_INCH = {"gif": 85, "mp4": 150}


def animate(
    store: StoreLike, output: PathLike, *, sel: Selection = None, fps: int = 10, frames: int = 200
) -> Figure:
    """Film one case, in at most `frames` evenly spaced snapshots. Return the figure at the last of them."""
    kind = kind_of_file(output, _MOST_FRAMES)
    _check_options(output, kind, fps, frames)
    view = open_view(store)
    check_has_snapshots(view)
    view = select(view, sel, step=view.study.snapshot_steps, compartment=view.study.compartments)
    saved = view.chosen.get("step", view.study.snapshot_steps)
    steps = [saved[row] for row in spread(len(saved), frames)]
    if len(steps) < len(saved):
        log.info("Showing %s of %s snapshots. --frames sets that.", f"{len(steps):,}", f"{len(saved):,}")
    scene = AgentScene(view)
    scene.figure.set_dpi(_DOTS_PER_INCH[kind])
    with whole_file(output) as draft, legible(scene.figure):
        # Laid out once, so that the axes do not tremble from frame to frame.
        scene.figure.draw_without_rendering()
        scene.figure.set_layout_engine("none")
        (_write_gif if kind == "gif" else _write_mp4)(draft, scene, steps, fps)
    return scene.figure


def _check_options(output: PathLike, kind: str, fps: int, frames: int) -> None:
    for option, value, most in (("fps", fps, _MOST_FPS), ("frames", frames, _MOST_FRAMES[kind])):
        if not 1 <= value <= most:
            raise InputError(f"--{option}: {value} will not do. Give 1 to {most:,}.")
    if kind == "mp4" and not FFMpegWriter.isAvailable():
        raise InputError(
            f"{output}: an MP4 needs ffmpeg, which is not on the path. Install it, or end the name in .gif."
        )


def _write_gif(path: Path, scene: AgentScene, steps: Sequence[int], fps: int) -> None:
    images = _images(scene, steps)
    next(images).save(path, "GIF", save_all=True, append_images=images, duration=round(1000 / fps), loop=0)


def _images(scene: AgentScene, steps: Sequence[int]) -> Iterator[Image.Image]:
    canvas, palette = FigureCanvasAgg(scene.figure), _palette(scene.colours.values())
    for step in steps:
        scene.show(step)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        yield image.quantize(palette=palette, dither=Image.Dither.NONE)


def _palette(colours: Iterable[str]) -> Image.Image:
    """A few tints of each colour, the same in every frame: nothing flickers, and the file stays small."""
    inks = np.array([to_rgb(colour) for colour in dict.fromkeys(("black", *colours))])
    tints = 1 - np.linspace(1, 0, min(_TINTS, 255 // len(inks)), endpoint=False)[:, None, None] * (1 - inks)
    palette = Image.new("P", (1, 1))
    palette.putpalette([255, 255, 255, *np.rint(255 * tints).astype(int).ravel().tolist()])
    return palette


def _write_mp4(path: Path, scene: AgentScene, steps: Sequence[int], fps: int) -> None:
    writer = FFMpegWriter(fps=fps)
    try:
        with writer.saving(scene.figure, path, scene.figure.dpi):
            for step in steps:
                scene.show(step)
                writer.grab_frame()
    except (subprocess.CalledProcessError, BrokenPipeError):
        raise MpisimError(f"{path.name}: ffmpeg could not write it. End the name in .gif instead.") from None
