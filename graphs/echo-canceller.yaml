version: 1
description: Removes a loudspeaker's echo. The first channel is the microphone, and the second is what the loudspeaker plays.
inputs:
  microphone: { channels: [0] }
  loudspeaker: { channels: [1] }
nodes:
  - id: echo # 2048 taps cover 43 ms at 48 kHz. For a livelier room: --set echo.taps=8192
    type: frequency-nlms
    from: { primary: microphone, reference: loudspeaker }
    taps: 2048
