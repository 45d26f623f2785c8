"""The class of every figure. It stands alone, since the process that only draws must import it."""

import io

from matplotlib.figure import Figure


class Plot(Figure):
    """A figure that Jupyter shows whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()
