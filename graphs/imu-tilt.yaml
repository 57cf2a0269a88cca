version: 1
description: Gives roll and pitch in degrees from gyroscope x, y, z (deg/s) and accelerometer x, y, z (g), in that order.
inputs:
  in: { channels: [0, 1, 2, 3, 4, 5] }
nodes:
  - id: tilt # For SI units: --set tilt.model.gyroscopeUnit=rad/s --set tilt.model.gravity=9.81
    type: kalman
    model: { preset: tilt, gravity: 1 }
