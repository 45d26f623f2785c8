"""Figures as PNG, drawn in this process or, for a command, partly in a second one.

The second process runs this module. It imports Matplotlib and none of the models, and reads only what the first
sends it. It ends when its input closes, and so cannot outlive the first.
"""

import copyreg
import gc
import io
import logging
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import IO, TYPE_CHECKING

from bayes_predation.common import machine
from bayes_predation.common.waiting import POLL_SECONDS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DPI = 130
PATIENCE = 1.0
"""Seconds to wait for a figure that the second process has begun, which is quicker than to begin it again."""
LENGTH = 8
"""Each message between the processes starts with its length, in so many bytes."""


def png_of(figure: "Figure") -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    picture = io.BytesIO()
    figure.set_dpi(DPI)
    for axes in figure.axes:
        _pin_labels(axes)
    # savefig would draw it twice: once for the layout, which drawing does anyway.
    FigureCanvasAgg(figure).print_png(picture, pil_kwargs={"compress_level": 3})
    return picture.getvalue()


def _pin_labels(axes: "Axes") -> None:
    """Matplotlib measures all the ticks again to place each label and title, though most have nothing to avoid."""
    for axis in (axes.xaxis, axes.yaxis):
        if not axis.get_label_text():
            axis.set_label_coords(0.5, 0.5)
    # Beyond this range the axis may have a power of ten above it, which the title must clear.
    if 1e-3 < max(map(abs, axes.get_ylim())) < 9e5 and not axes.get_title("right"):
        axes.set_title("", loc="right", y=1.0)  # a height that is given holds for all three titles


class Drawing:
    """The figures of one report. The second process takes them from the first on, and this one from the last back."""

    def __init__(self, process: "subprocess.Popen[bytes] | None" = None) -> None:
        self._process = process
        self._thread = ThreadPoolExecutor(1)
        self._sent: dict[Figure, Future[bytes]] = {}

    def begin(self, figure: "Figure") -> None:
        """Offer a finished figure to the second process, if there is one and it has not had the offer."""
        if self._process is not None and figure not in self._sent:
            with suppress(pickle.PicklingError, AttributeError, TypeError):  # it holds a local function
                self._sent[figure] = self._thread.submit(self._exchange, _pickled(figure))

    def finish(self, figure: "Figure") -> bytes:
        """Its PNG, which is drawn here unless the second process has it done, or soon will."""
        sent = self._sent.pop(figure, None)
        if sent is not None and not sent.cancel():
            for _ in range(round(PATIENCE / POLL_SECONDS)):
                wait([sent], POLL_SECONDS)
            if sent.done() and sent.exception() is None:
                return sent.result()
        return png_of(figure)

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._thread.shutdown(cancel_futures=True)
            with suppress(OSError), self._process:  # closes the pipes, and waits
                pass
            self._process.wait()

    def _exchange(self, figure: bytes) -> bytes:
        assert self._process is not None and self._process.stdin and self._process.stdout
        _send(self._process.stdin, figure)
        return _receive(self._process.stdout)


@contextmanager
def on_two_cores(cores: int | None = None) -> Iterator[Drawing]:
    """Start the second process, if there is a core for it. It takes about as long to load as the report's modules."""
    drawing = Drawing(_started() if min(cores or 2, machine.cores()) > 1 else None)
    try:
        yield drawing
    finally:
        drawing.close()


def _started() -> "subprocess.Popen[bytes] | None":
    # It finds its modules where this process does, and with -P never in the user's folder besides.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
        )
    except OSError:
        return None


def _pickled(figure: "Figure") -> bytes:
    """A line keeps the labelled array that it was given. Its values alone spare the reader pandas and xarray."""
    import pandas as pd
    import xarray as xr

    content = io.BytesIO()
    pickler = pickle.Pickler(content)
    labelled = dict.fromkeys([pd.Series, pd.Index, xr.DataArray], lambda array: array.to_numpy().__reduce__())
    pickler.dispatch_table = copyreg.dispatch_table | labelled
    pickler.dump(figure)
    return content.getvalue()


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(LENGTH) + message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    length = int.from_bytes(pipe.read(LENGTH))
    if not 0 < length == len(message := pipe.read(length)):
        raise EOFError
    return message


class _Refusal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        raise SystemExit(record.getMessage())


def _serve() -> None:
    """A warning, as of a missing font, ends this process. The first then draws that figure, and can tell the user."""
    gc.disable()
    import matplotlib.backends.backend_agg
    import matplotlib.figure  # noqa: F401 (it loads while the first process is busy)

    gc.freeze()
    logging.getLogger("matplotlib").addHandler(_Refusal(logging.WARNING))
    warnings.simplefilter("error", UserWarning)
    with suppress(EOFError):
        while True:
            _send(sys.stdout.buffer, png_of(pickle.loads(_receive(sys.stdin.buffer))))
            gc.collect()


if __name__ == "__main__":
    _serve()
