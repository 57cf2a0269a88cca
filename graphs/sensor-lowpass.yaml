version: 1
description: Smooths motion sensors below 5 Hz with no start-up transient and almost no overshoot.
nodes:
  - id: smooth # For another cut-off: --set smooth.cutoff=2
    type: filter
    design: { method: bessel, order: 4, cutoff: 5, norm: magnitude }
    start: steady
