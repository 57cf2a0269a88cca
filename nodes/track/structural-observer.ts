import * as z from "zod";
import { refuse } from "../../src/check/error.js";
import { atMostOne } from "../../src/check/parse.js";
import { brief, plural } from "../../src/check/wording.js";
import { defineNode } from "../../src/graph/node.js";
import { SCHEMES, StructuralObserver, type Structure } from "../../src/math/estimation/structural.js";
import { times } from "../../src/math/scalar.js";
import { columnsOf, matrixSchema, readMatrix, readVector } from "./matrices.js";
import { designGain, mechanicsOf, structureSchema } from "./structure.js";

/** An undamped mode that no reading sees keeps its size, give or take this much rounding. */
const NEUTRAL = 1 + 1e-7;

const schema = structureSchema.extend({
  gain: matrixSchema
    .optional()
    .describe("In place of Qc and Rc: takes the innovations to the rates of position and velocity."),
  B: matrixSchema.optional().describe("Takes the actuators' forces to the coordinates."),
  feedback: matrixSchema.optional().describe("The actuators give minus this times the positions and velocities."),
  scheme: z
    .enum(SCHEMES)
    .default("implicit")
    .describe("How a step finds its forces and innovations, most accurate first."),
  x0: z.array(z.number()).optional().describe("The first positions and then velocities. Default: zeros."),
});

export const structuralObserver = defineNode({
  type: "structural-observer",
  summary: "Estimates the motion of a mass, damping and stiffness model from a few sensors, with a fixed gain.",
  params: schema,
  example: { M: 1, D: 2, K: 4e5, H: [[1, 0]], Qc: 1e4, Rc: 1e-10 },
  inputs: ["in", "control"],
  optionalInputs: ["control"],
  outputs: ["position", "velocity", "innovation", "force"],
  create(params, context) {
    const { channels: readings, names } = context.inputs.in;
    const structure = structureOf(params, readings, context.inputs.control?.channels);
    const observer = new StructuralObserver(structure, params.scheme, 1 / context.rate);
    const growth = checkStable(observer, context.rate);
    const { size } = structure.M;
    if (params.x0) observer.place(readVector("x0", params.x0, 2 * size));

    const forces = observer.drive.length - readings;
    // Each holds the known forces and then the readings. `last` is NaN before the first frame.
    const [last, now, given, sensed] = times(4, () => new Float64Array(forces + readings));
    last.fill(Number.NaN);
    const share = params.scheme === "hold" ? 0 : 0.5;
    const restarts = context.counter("restarts");
    return {
      channels: {
        position: times(size, (i) => `x${i}`),
        velocity: times(size, (i) => `x${i}_velocity`),
        innovation: times(readings, (i) => `${names?.[i] ?? `z${i}`}_innovation`),
        force: times(Math.max(1, forces), (i) => `force${i}`),
      },
      crossfade: false,
      state: { state: observer.state, last },
      stats: () => ({ spectralRadius: growth }),
      process(inputs, { position, velocity, innovation, force }, frames) {
        observer.sense(sensed);
        for (let frame = 0; frame < frames; frame++) {
          const hasStarted = !Number.isNaN(last[0]);
          for (let i = 0; i < now.length; i++) {
            const isForce = i < forces;
            const value = isForce ? (inputs.control?.channels[i][frame] ?? 0) : inputs.in.channels[i - forces][frame];
            // A missing force holds, and a missing reading is taken to be as expected.
            now[i] = Number.isFinite(value) ? value : isForce ? last[i] || 0 : sensed[i];
            given[i] = last[i] + share * (now[i] - last[i]);
          }
          if (hasStarted) observer.step(given);
          last.set(now);
          observer.sense(sensed);
          if (!Number.isFinite(sensed[forces])) {
            restarts.count++;
            observer.state.fill(0);
            observer.sense(sensed);
            last.fill(0);
          }
          for (let i = 0; i < size; i++) {
            position.channels[i][frame] = observer.motion[i];
            velocity.channels[i][frame] = observer.motion[size + i];
          }
          for (let i = 0; i < readings; i++) {
            const value = inputs.in.channels[i][frame];
            innovation.channels[i][frame] = Number.isFinite(value) ? value - sensed[forces + i] : Number.NaN;
          }
          for (let i = 0; i < force.channels.length; i++)
            force.channels[i][frame] = i < forces ? now[i] - sensed[i] : 0;
        }
      },
    };
  },
});

function structureOf(params: z.output<typeof schema>, readings: number, controls: number | undefined): Structure {
  atMostOne(params, ["gain", "Qc"]);
  atMostOne(params, ["gain", "Rc"]);
  const mechanics = mechanicsOf(params, readings);
  const { size } = mechanics.M;
  if (params.B === undefined && (controls || params.feedback !== undefined)) {
    refuse("B", "this is required with feedback or a control input. Give a row for each coordinate.");
  }
  const forces = params.B === undefined ? 0 : (controls ?? columnsOf(params.B));
  const counts = `there are ${plural(size, "coordinate")}, ${plural(forces, "actuator")} and ${plural(readings, "reading")}`;
  const read = (key: "B" | "feedback" | "gain", rows: number, columns: number): Float64Array => {
    const spec = params[key];
    return spec === undefined ? new Float64Array(rows * columns) : readMatrix(key, spec, rows, columns, counts);
  };
  const L = params.gain === undefined ? designGain(mechanics, params).to1DArray() : read("gain", 2 * size, readings);
  return { ...mechanics, B: read("B", size, forces), Z: read("feedback", forces, 2 * size), L: Float64Array.from(L) };
}

function checkStable(observer: StructuralObserver, rate: number): number {
  const growth = observer.growth();
  if (growth <= NEUTRAL) return growth;
  const remedy =
    observer.scheme === "implicit"
      ? "Check the signs of the gain and feedback"
      : "Use scheme: implicit, or a higher rate";
  return refuse(
    [],
    `it is unstable at ${brief(rate)} Hz: errors grow by a factor of ${brief(growth)} a step. ${remedy}.`,
  );
}
