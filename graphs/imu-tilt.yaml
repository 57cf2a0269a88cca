version: 1
description: Gives roll and pitch in degrees from a gyroscope and an accelerometer.
inputs:
  # Without the usual names, the columns are gyroscope x, y, z and then accelerometer x, y, z.
  in: { find: [gyroscope, accelerometer], channels: [0, 1, 2, 3, 4, 5] }
nodes:
  # The gyroscope is in deg/s, unless its columns' names or --set tilt.model.gyroscopeUnit=rad/s say otherwise.
  - id: tilt # In a car, a train or a plane: --set tilt.model.motion=vehicle
    type: kalman
    model: { preset: tilt, motion: handheld }
