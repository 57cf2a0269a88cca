/** The frequency response of a whole graph, by passing one phasor for each channel through its nodes. */
import { refuse } from "../check/error.js";
import type { Numbers } from "../check/parse.js";
import { checkResponseFrequencies, type FrequencyResponse, tabulateResponse } from "../design/response.js";
import * as C from "../math/complex.js";
import { solveComplex } from "../math/linalg/linear.js";
import type { Step } from "./plan/planner.js";
import { LatencyAligner } from "./run/latency-aligner.js";
import { Loop } from "./run/loop.js";
import type { NodeRuntime } from "./run/node-runtime.js";
import type { Wire } from "./run/wire.js";

/** The phasors on a wire, or else the node upstream that has no frequency response. */
type Phasors = C.Complex[] | { blockedBy: string };
type Field = Map<Wire, Phasors>;

export interface ResponsePath {
  steps: readonly Step[];
  input: Wire;
  /** The input channel to drive. If it is undefined, every channel gets the same signal. */
  inputChannel: number | undefined;
  output: Wire;
  outputChannel: number;
}

export function graphResponse(path: ResponsePath, frequencies: Numbers): FrequencyResponse {
  const { steps, input, inputChannel, output, outputChannel } = path;
  const rate = input.clock.rate ?? 1;
  const drive = input.channels.map((_, channel) => ((inputChannel ?? channel) === channel ? C.ONE : C.ZERO));

  const transfer = (frequency: number): C.Complex => {
    const field: Field = new Map([[input, drive]]);
    for (const step of steps) passStep(step, frequency / rate, field);
    const phasors = read(field, output);
    if (Array.isArray(phasors)) return phasors[outputChannel];
    return refuse(
      [],
      `node "${phasors.blockedBy}" is not linear and fixed, so what follows it has no frequency response. Bypass it.`,
    );
  };
  const nudge = rate * 1e-9;
  const groupDelay = (frequency: number): number => {
    // The group delay is a finite difference of the phase. Both of its points lie to one side of the frequency, because
    // the phase jumps at a null.
    const turn = C.mul(transfer(frequency + 2 * nudge), C.conj(transfer(frequency + nudge)));
    return (-C.arg(turn) * rate) / (2 * Math.PI * nudge);
  };
  return tabulateResponse(checkResponseFrequencies(frequencies, rate), transfer, groupDelay);
}

/** A wire that nothing has driven is silent. */
const read = (field: Field, wire: Wire): Phasors => field.get(wire) ?? wire.channels.map(() => C.ZERO);

/** `cycles` is the frequency in cycles per frame of the graph's input. */
function passStep(step: Step, cycles: number, field: Field): void {
  if (step instanceof Loop) {
    passLoop(step, cycles, field);
  } else if (step instanceof LatencyAligner) {
    for (const [index, aligner] of step.aligners.entries()) {
      passThrough(aligner, cycles, field);
      field.set(step.outputs[index], read(field, aligner.outputs.out));
    }
  } else {
    passThrough(step, cycles, field);
  }
}

function passThrough(runtime: NodeRuntime, cycles: number, field: Field): void {
  const inputs = Object.entries(runtime.inputs).map(([port, wire]) => [port, read(field, wire)] as const);
  if (inputs.length === 0) return;
  const { up, down } = runtime.environment.clock;
  const blocked = inputs.map(([, phasors]) => phasors).find((phasors) => !Array.isArray(phasors));
  const known = Object.fromEntries(inputs) as Record<string, C.Complex[]>;
  const outputs = blocked ? undefined : runtime.processor.response?.((cycles * down) / up, known);
  for (const [port, wire] of Object.entries(runtime.outputs))
    field.set(wire, outputs?.[port] ?? blocked ?? { blockedBy: runtime.id });
}

/**
 * One trip round the loop maps the delays' outputs x to G·x + g. Unit inputs give G and g, and the response is the
 * fixed point, x = (I − G)⁻¹ g.
 */
function passLoop(loop: Loop, cycles: number, field: Field): void {
  for (const { outside, inside } of loop.entries) field.set(inside, read(field, outside));
  const cuts = loop.delays.flatMap(({ outputs }) => Object.values(outputs));

  const trip = (assumed: readonly C.Complex[]): { inside: Field; returned: Phasors } => {
    const inside = new Map(field);
    const unused = [...assumed];
    for (const wire of cuts) inside.set(wire, unused.splice(0, wire.channels.length));
    for (const runtime of loop.others) passThrough(runtime, cycles, inside);
    const returned = loop.delays.flatMap((delay) => {
      const after = new Map(inside);
      passThrough(delay, cycles, after);
      return Object.values(delay.outputs).map((wire) => read(after, wire));
    });
    return {
      inside,
      returned: returned.find((phasors) => !Array.isArray(phasors)) ?? (returned.flat() as C.Complex[]),
    };
  };

  const silence = cuts.flatMap(({ channels }) => channels.map(() => C.ZERO));
  const offset = trip(silence).returned;
  if (!Array.isArray(offset)) {
    for (const { outside } of loop.exits) field.set(outside, offset);
    return;
  }
  const probes = silence.map((_, column) => trip(silence.with(column, C.ONE)).returned as C.Complex[]);
  const rows = offset.map((constant, row) =>
    probes.map((probe, column) => C.sub(row === column ? C.ONE : C.ZERO, C.sub(probe[row], constant))),
  );
  const fixedPoint = solveComplex(rows, offset);
  if (!fixedPoint)
    refuse([], `the loop through "${loop.delays[0].id}" has infinite gain at one of these frequencies. Leave it out.`);
  const { inside } = trip(fixedPoint);
  for (const exit of loop.exits) field.set(exit.outside, read(inside, exit.inside));
}

/** The `response` of a node that treats every channel alike, from its gain at a frequency in cycles per sample. */
export function uniformResponse(
  gainAt: (cycles: number) => C.Complex,
): (cycles: number, inputs: { in: C.Complex[] }) => { out: C.Complex[] } {
  return (cycles, inputs) => {
    const gain = gainAt(cycles);
    return { out: inputs.in.map((phasor) => C.mul(phasor, gain)) };
  };
}
