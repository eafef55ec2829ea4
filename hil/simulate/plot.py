"""The comparison as a picture."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.config.schema import Config
from hil.simulate.batch import Batch


def comparison_figure(config: Config, results: dict[str, list[Batch]]) -> Figure:
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    panels = figure.subplot_mosaic([["force", "force"], ["ratio", "size"]])
    force, ratio, size = panels["force"], panels["ratio"], panels["size"]
    for index, (name, batches) in enumerate(results.items()):
        colour = f"C{index}"
        trace = np.array(batches[0].trace).reshape(-1, 2)
        force.plot(*trace.T, color=colour, linewidth=1, label=name)
        for good, marker in ((True, "."), (False, "x")):
            rings = [ring for batch in batches for ring in batch.rings if ring.good == good]
            numbers = [ring.part_number for ring in rings]
            ratios = [ring.cycle_s / ring.ideal_s for ring in rings]
            ratio.scatter(numbers, ratios, s=22, color=colour, marker=marker, alpha=0.7)
            errors_um = [ring.error_um for ring in rings]
            size.scatter(numbers, errors_um, s=22, color=colour, marker=marker, alpha=0.7)
    tolerance_um = config.part.size_tolerance_um
    for axes, levels in (
        (force, (config.cycle.rough_force_n, config.cycle.finish_force_n)),
        (ratio, (1.0,)),
        (size, (-tolerance_um, tolerance_um)),
    ):
        for level in levels:
            axes.axhline(level, color="#666666", linestyle=":", linewidth=1)
        axes.spines[["top", "right"]].set_visible(False)
    force.set(title="The same ring, ground each way", xlabel="s", ylabel="true force, N")
    ratio.set(title="Cycle time over the ideal (× marks a bad ring)", xlabel="ring")
    size.set(title="True size error", xlabel="ring", ylabel="µm")
    for axes in (ratio, size):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    force.legend(frameon=False, loc="upper right")
    return figure
