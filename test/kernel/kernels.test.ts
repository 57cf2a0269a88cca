import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { FirRunner } from "../../src/kernel/fir/runner.js";
import { FlowRunner } from "../../src/kernel/flow/runner.js";
import { Workspace } from "../../src/kernel/wasm/workspace.js";
import { FlowBuilder, minus, series } from "../../src/structure/flow-graph.js";
import { Interpreter } from "../../src/structure/interpreter.js";
import { convolve, expectClose, expectIdentical, noise } from "../support/signals.js";

function run(createRunner, inputs, cut) {
  const workspace = new Workspace();
  const frames = inputs[0].length;
  const [input, output] = [0, 1].map(() => workspace.planar(inputs.length, frames));
  const runner = createRunner(workspace);
  for (const [channel, samples] of inputs.entries()) input.channels[channel].set(samples);
  runner.process(input, output, 0, cut);
  runner.process(input, output, cut, frames);
  return output.channels;
}

/** Any wiring that `picks` spells out. The gains are small enough to keep it from overflowing. */
function randomStage(picks, gains) {
  const flow = new FlowBuilder();
  const delays = [flow.delay(), flow.delay(), flow.delay()];
  const values = [flow.input(), ...delays];
  const pick = (index) => values[picks[index % picks.length] % values.length];
  for (let sum = 0; sum < 3; sum++) {
    const wire = picks[sum] % 2 ? values[0] : minus(values[0]);
    values.push(
      flow.sum(
        wire,
        [Math.fround(gains[2 * sum] / 2), pick(sum)],
        [Math.fround(gains[2 * sum + 1] / 2), pick(sum + 3)],
      ),
    );
  }
  for (const [index, delay] of delays.entries()) flow.feed(delay, pick(index + 6));
  return flow.finish(values.at(-1));
}

describe.each(["f64", "f32"])("in %s", (precision) => {
  test("a compiled flow graph equals its interpreter bit for bit", () => {
    const picks = fc.array(fc.nat(50), { minLength: 9, maxLength: 9 });
    const sizes = fc.record({
      stages: fc.integer({ min: 1, max: 9 }),
      channels: fc.integer({ min: 1, max: 7 }),
      cut: fc.nat(40),
    });
    fc.assert(
      fc.property(picks, sizes, (wiring, { stages, channels, cut }) => {
        const cascade = Array.from({ length: stages }, (_, stage) => randomStage(wiring, noise(6, stage + 1)));
        const inputs = Array.from({ length: channels }, (_, channel) => noise(600, channel + 20));
        const outputs = run(
          (workspace) => new FlowRunner(workspace, cascade, precision, channels, { count: 0 }),
          inputs,
          cut,
        );
        for (const [channel, samples] of inputs.entries()) {
          const flow = series(cascade);
          const interpreter = new Interpreter(flow, precision);
          expectIdentical(
            outputs[channel],
            samples.map((sample) => {
              interpreter.inputs[0] = sample;
              return interpreter.step()[flow.outputs[0]];
            }),
          );
        }
      }),
      { seed: 1, numRuns: 40 },
    );
  });

  test.each([1, 2, 7, 127])("the tap loop equals plain convolution at %d taps", (length) => {
    const [taps, input] = [noise(length, 3), noise(1500)];
    const [output] = run((workspace) => new FirRunner(workspace, [...taps], "direct", precision, 1), [input], 333);
    expectClose(output, convolve(input, taps), precision === "f64" ? 1e-13 : 2e-5);
  });
});

for (const length of [5, 33, 256, 641, 4096, 10241, 20000]) {
  const tags = length > 5000 ? ["slow"] : [];
  test(`fast convolution equals plain convolution at ${length} taps, with no latency`, { tags }, () => {
    const [taps, input] = [noise(length, 3), noise(length + 5000)];
    const [output] = run((workspace) => new FirRunner(workspace, [...taps], "fft", "f64", 1), [input], 333);
    expectClose(output, convolve(input, taps), 1e-11);
  });
}

test("memory that is released is used again, as zeros, and views follow a growing memory", () => {
  const root = new Workspace();
  const kept = root.hold([1, 2, 3]);
  const first = new Workspace(root);
  const region = first.allocate(100_000);
  region.values.fill(7);
  first.release();
  const again = new Workspace(root).allocate(100_000);
  expect([again.address, again.values.includes(7), ...kept.values]).toEqual([region.address, false, 1, 2, 3]);
});
