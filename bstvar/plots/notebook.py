"""The class of bstvar's own figures."""

from io import BytesIO

import matplotlib.pyplot as plt
from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """A pyplot figure that a notebook shows once, also when it is a cell's last value."""

    def _repr_mimebundle_(self, **_: object) -> dict[str, bytes]:
        plt.close(self)
        self.savefig(image := BytesIO(), format="png")
        return {"image/png": image.getvalue()}


def new_figure(width: float, height: float) -> Figure:
    return plt.figure(FigureClass=NotebookFigure, figsize=(width, height), layout="constrained")
