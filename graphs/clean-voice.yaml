version: 1
description: Removes rumble, mains hum at 50 or 60 Hz, and steady noise from speech, and limits its peaks, at rates of 8 kHz and up.
nodes:
  - id: rumble # Against wind or traffic: --set rumble.cutoff=80
    type: filter
    design: { method: butterworth, band: highpass, order: 2, cutoff: 30 }
  - id: hum
    type: dehum
  - id: noise # For a more natural background: --set noise.reductionDb=10
    type: denoise
  - id: limiter
    type: limiter
    ceilingDb: -1
