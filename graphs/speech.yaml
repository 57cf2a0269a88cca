version: 1
description: Removes rumble, mains hum and hiss from speech, at rates of 16 kHz and up.
nodes:
  - id: rumble
    type: filter
    design: { method: butterworth, band: highpass, order: 4, cutoff: 80 }
  - id: hum # For 60 Hz mains: --set hum.frequency=60
    type: filter
    design: { method: notch, frequency: 50, q: 5 }
  - id: hiss # For telephone audio: --set hiss.cutoff=3400
    type: filter
    design: { method: window, taps: 127, cutoff: 7000 }
