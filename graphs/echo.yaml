version: 1
description: Repeats audio every quarter of a second, quieter and duller each time.
nodes:
  - { id: sum, type: mix, from: [in, dull], gains: [0.6, 0.4] }
  - { id: wait, type: delay, seconds: 0.25 }
  - { id: dull, type: filter, design: { method: butterworth, order: 1, cutoff: 3000 } }
outputs: { out: sum }
