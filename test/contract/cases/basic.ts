export default {
  gain: [
    { params: { gainDb: -6 }, edit: { gain: 2 } },
    { params: { gain: 2, only: [1] }, edit: { only: [0] } },
  ],
  mix: [{ params: { gains: [1, 0.5] }, edit: { gains: [0, 1] } }],
  matrix: [{ params: { matrix: [[0.5, 0.5]] }, mixes: true }],
  delay: [
    { params: { samples: 0 } },
    { params: { samples: 700 }, edit: { samples: 900 }, delayOf: (output) => output.indexOf(1) - 700 },
  ],
  tone: [{ params: { frequency: 440, channels: 2 }, edit: { frequency: 880 } }],
  spectrum: [{ params: { size: 64 }, edit: { size: 128 } }],
};
