version: 1
description: Follows each field of a slow sensor, in any unit, past spikes, gaps and a clock that is set back.
nodes:
  - id: follow # To give the noise of a reading: --set follow.model.measurementNoise=0.5
    type: kalman
    model: { preset: level, measurementNoise: auto, processNoise: auto }
    independent: true
    gate: 5
    restartAfter: 2
    backwards: restart
