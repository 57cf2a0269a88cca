version: 1
description: Gives a quaternion, and roll, pitch and yaw in degrees, from a gyroscope, an accelerometer and any magnetometer.
inputs:
  # Without the usual names, there are six or nine columns: x, y, z of each sensor in this order.
  in: { find: [gyroscope, accelerometer, "magnetometer?"], channels: [0, 1, 2, 3, 4, 5, 6, 7, 8] }
nodes:
  # The gyroscope is in deg/s, unless its columns' names or --set orientation.model.gyroscopeUnit=rad/s say otherwise.
  - id: orientation # In a car, a train or a plane: --set orientation.model.motion=vehicle
    type: kalman
    model: { preset: orientation, motion: handheld }
