version: 1
description: Tracks a walker or a vehicle from its latitude and longitude columns, and adds its speed and heading.
inputs:
  in: { find: [latitude, longitude, "accuracy?", "speed?", "course?"], channels: [latitude, longitude] }
nodes:
  - id: track # For a smoother path that comes 5 fixes late: --set track.lag=5
    type: kalman
    model: { preset: gps, measurementNoise: auto, processNoise: auto, persistence: 30 }
    gate: 6
    restartAfter: 3
