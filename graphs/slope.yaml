version: 1
description: The rate of change per second of noisy sensor readings, at even or uneven times.
nodes:
  - id: slope # For a live slope with no latency: --set slope.lag=0
    type: savgol
    window: 25
    degree: 3
    derivative: 1
