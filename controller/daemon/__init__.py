"""The daemon: a control process that only ticks, and a side process for everything else."""
