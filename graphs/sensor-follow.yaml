version: 1
description: Follows a slow sensor, such as a temperature, past spikes, gaps and a clock that is set back.
nodes:
  - id: follow # The noise suits a machine's temperature. fitNoise in tapline/track finds it for another sensor.
    type: kalman
    model: { preset: level, measurementNoise: 0.5, processNoise: 0.05 }
    gate: 5
    restartAfter: 2
    backwards: restart
