version: 1
description: Tracks a vehicle from latitude and longitude, and adds its speed and heading.
nodes:
  - id: track # For a smoother path that comes 5 fixes late: --set track.lag=5
    type: kalman
    model: { preset: gps, measurementNoise: 10, processNoise: 1 }
    gate: 6
    restartAfter: 3
