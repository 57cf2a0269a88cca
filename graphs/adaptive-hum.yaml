version: 1
description: Removes mains hum and its harmonics from an ECG or other sensor signal, and follows its drift.
nodes:
  - id: hum # For 60 Hz mains: --set hum.frequency=60
    type: hum-canceller
    frequency: 50
    harmonics: 5
    bandwidth: 1
