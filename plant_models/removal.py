"""The removal loop: force grinds the ring away, and that takes the force off again."""

import control


def removal_loop(
    stiffness_n_um: float, cutting_stiffness_n_s_um: float
) -> control.TransferFunction:
    """From feed to the force above threshold: dP/dt = k·(feed − P/kc), a lag of τ = kc/k."""
    tau_s = cutting_stiffness_n_s_um / stiffness_n_um
    return control.tf(
        [cutting_stiffness_n_s_um],
        [tau_s, 1],
        inputs="feed_um_s",
        outputs="force_n",
        name="removal",
    )
