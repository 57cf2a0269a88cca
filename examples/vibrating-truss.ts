// Follows all 24 coordinates of a ringing cantilever truss from four sensors: npx tsx examples/vibrating-truss.ts
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { createGraph } from "tapline";
import { steadyGain } from "tapline/track";

const BAYS = 6;
const BAR_STIFFNESS = 2e5; // newtons per unit of strain
const JOINT_MASS = 2; // kilograms
const DAMPING_SECONDS = 2e-4; // damping over stiffness
const SENSOR_NOISE = 2e-5; // metres
const RATE = 2000;
const FRAMES = 2 * RATE;
const SIZE = 4 * BAYS;

/** The x and y coordinates of a joint. Those of bay 0 are fixed to the wall, and come out negative. */
const coordinatesOf = ([bay, level]) => [0, 1].map((axis) => 4 * (bay - 1) + 2 * level + axis);

function stiffnessMatrix() {
  const K = Matrix.zeros(SIZE, SIZE);
  const addBar = (from, to) => {
    const span = [to[0] - from[0], to[1] - from[1]];
    const stretch = [...span.map((part) => -part), ...span];
    const coordinates = [...coordinatesOf(from), ...coordinatesOf(to)];
    for (const [a, i] of coordinates.entries()) {
      for (const [b, j] of coordinates.entries()) {
        if (i >= 0 && j >= 0)
          K.set(i, j, K.get(i, j) + (BAR_STIFFNESS * stretch[a] * stretch[b]) / Math.hypot(...span) ** 3);
      }
    }
  };
  for (let bay = 1; bay <= BAYS; bay++) {
    for (const level of [0, 1]) addBar([bay - 1, level], [bay, level]);
    addBar([bay, 0], [bay, 1]);
    addBar([bay - 1, 0], [bay, 1]);
  }
  return K;
}

/** The exact motion, mode by mode, after a weight on the tip is cut loose: a list of positions for each frame. */
function ringDown(K, newtons) {
  const { realEigenvalues: stiffnesses, eigenvectorMatrix: shapes } = new EigenvalueDecomposition(K, {
    assumeSymmetric: true,
  });
  return Array.from({ length: FRAMES }, (_, frame) => {
    const amplitudes = stiffnesses.map((stiffness, mode) => {
      const decay = (DAMPING_SECONDS * stiffness) / JOINT_MASS / 2;
      const turning = Math.sqrt(stiffness / JOINT_MASS - decay ** 2);
      const phase = (turning * frame) / RATE;
      const sag = (-newtons * shapes.get(SIZE - 1, mode)) / stiffness;
      return sag * Math.exp((-decay * frame) / RATE) * (Math.cos(phase) + (decay / turning) * Math.sin(phase));
    });
    return shapes.mmul(Matrix.columnVector(amplitudes)).to1DArray();
  });
}

const K = stiffnessMatrix();
const truth = ringDown(K, 20);
const sensed = [coordinatesOf([2, 0])[1], coordinatesOf([4, 1])[1], ...coordinatesOf([BAYS, 0])];
const hiss = createGraph({ nodes: [{ type: "noise", channels: sensed.length, rms: 1 }] }).process(
  {},
  { frames: FRAMES },
).out;
const readings = sensed.map((at, sensor) =>
  truth.map((positions, frame) => positions[at] + SENSOR_NOISE * hiss[sensor][frame]),
);

const structure = {
  M: JOINT_MASS,
  D: Matrix.mul(K, DAMPING_SECONDS).to2DArray(),
  K: K.to2DArray(),
  H: sensed.map((at) => Array.from({ length: 2 * SIZE }, (_, state) => (state === at ? 1 : 0))),
};
const gain = steadyGain({ ...structure, Qc: 1e-4, Rc: SENSOR_NOISE ** 2 / RATE });

const rms = (values) => Math.sqrt(values.reduce((sum, value) => sum + value * value, 0) / values.length);
const micrometres = (metres) => `${(1e6 * metres).toFixed(1)} µm`;
const lastSecond = truth.slice(RATE);
console.log(
  `The joints move by ${micrometres(rms(lastSecond.flat()))} rms, and each sensor is out by ${micrometres(SENSOR_NOISE)}.`,
);
for (const scheme of ["implicit", "second-order", "first-order", "hold"]) {
  const graph = createGraph(
    { nodes: [{ type: "structural-observer", ...structure, gain, scheme }] },
    { rate: RATE, channels: sensed.length },
  );
  const { out } = graph.process({ in: readings });
  const errors = lastSecond.flatMap((positions, frame) =>
    positions.map((position, at) => out[at][RATE + frame] - position),
  );
  console.log(`${scheme.padEnd(13)} is out by ${micrometres(rms(errors))} over all ${SIZE} coordinates`);
}
