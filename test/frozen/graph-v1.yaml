version: 1
description: Every key of version 1.
rate: 1000
inputs: { in: { channels: [0] } }
nodes:
  - { id: saved, type: filter, design: { file: design-v1.json }, start: steady }
  - { id: hum, type: filter, design: { method: notch, frequency: 50, q: 30 }, structure: sos, arithmetic: f64 }
  - { id: long, type: filter, design: { method: window, taps: 151, cutoff: 200 } }
  - { id: down, type: decimate, factor: 2, passband: 0.5 }
  - { id: up, type: interpolate, factor: 2, passband: 0.5 }
  - { id: sum, type: mix, from: { wet: up.out, dry: in, echo: wait }, gains: [1, 0.5, 0.25] }
  - { id: wait, type: delay, samples: 3 }
  - { id: off, type: rectify, from: sum, bypass: true }
outputs: { out: off }
