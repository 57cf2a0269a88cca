version: 1
description: Removes a loudspeaker's echo. The first channel is the microphone, and the second is what the loudspeaker plays.
inputs:
  microphone: { channels: [0] }
  loudspeaker: { channels: [1] }
nodes:
  - id: echo # It covers 176 ms of echo. For a livelier room at 48 kHz: --set echo.taps=16384
    type: echo-canceller
    from: { primary: microphone, reference: loudspeaker }
