version: 1
description: Removes 50 Hz mains hum from a sensor signal and keeps its offset, at rates above 100 Hz.
nodes:
  - id: hum # For 60 Hz mains: --set hum.frequency=60
    type: filter
    # Mains drifts by about 0.1 Hz. A notch this wide stays 40 dB down within 0.08 Hz.
    design: { method: notch, frequency: 50, q: 3 }
    start: steady
