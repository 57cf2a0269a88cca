import { compareStructures } from "tapline/structure";
import { describe, expect, test } from "vitest";
import { expectIdentical, impulse, signal } from "../support/signals.js";
import { elliptic, GENERAL, gridNoise, NARROW, runNode } from "./support.js";

const white = gridNoise(2 ** 14);
const ratioOf = ({ roundoff }) => roundoff.rms / roundoff.predictedRms;

describe("fixed point is bit-true", () => {
  const floorOf = (sum, step) => (sum - (((sum % step) + step) % step)) / step;
  const ROUND = {
    floor: floorOf,
    zero: (sum, step) => sum / step,
    nearest(sum, step) {
      const below = floorOf(sum, step);
      const twiceRest = 2n * (sum - below * step);
      return twiceRest > step || (twiceRest === step && below % 2n !== 0n) ? below + 1n : below;
    },
  };

  /** A direct form I biquad in whole numbers of any size. */
  function biquad([b0, b1, b2, a1, a2], step, samples, { state, rounding, overflow }) {
    const top = 2n ** BigInt(state - 1);
    let [x1, x2, y1, y2, overflows] = [0n, 0n, 0n, 0n, 0];
    const output = samples.map((sample) => {
      const x = BigInt(sample * Number(top));
      let y = ROUND[rounding](b0 * x + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2, step);
      if (y < -top || y >= top) {
        overflows++;
        y = overflow === "wrap" ? BigInt.asIntN(state, y) : y < 0n ? -top : top - 1n;
      }
      [x2, x1, y2, y1] = [x1, x, y1, y];
      return Number(y) / Number(top);
    });
    return { output, overflows };
  }

  const modes = ["nearest", "floor", "zero"].flatMap((rounding) =>
    ["saturate", "wrap"].flatMap((overflow) => [16, 32].map((state) => ({ state, rounding, overflow }))),
  );
  test.each(modes)("in $state bits, to $rounding, with $overflow", (arithmetic) => {
    // In 32 bits the products have more digits than a double.
    const step = arithmetic.state === 16 ? 2 ** 13 : 2 ** 29;
    const whole = [0.61, 0.9, 0.37, -1.1, 0.55].map((value) => Math.round(value * step) | 1);
    const [b0, b1, b2, a1, a2] = whole.map((value) => value / step);
    const samples = gridNoise(3000, 0.3);
    const expected = biquad(whole.map(BigInt), BigInt(step), samples, arithmetic);
    const design = { method: "sos", sections: [[b0, b1, b2, 1, a1, a2]] };
    const { output, overflows } = runNode({ design, structure: "sos-form-1", arithmetic }, samples);
    expectIdentical(output, expected.output);
    expect(overflows).toBe(expected.overflows);
    expect(overflows).toBeGreaterThan(0);
  });

  test("an FIR is its rounded taps in one accumulator", () => {
    const taps = [0.7, -0.21, 0.013];
    const whole = taps.map((tap) => BigInt(Math.round(tap * 32768)));
    const format = { state: 16, rounding: "nearest", overflow: "saturate" };
    const { output } = runNode({ design: { method: "taps", taps }, arithmetic: "q15" }, white);
    expectIdentical(output, biquad([...whole, 0n, 0n], 32768n, white, format).output);
  });

  test("input beyond full scale is clipped and counted", () => {
    const node = { design: { method: "taps", taps: [1] }, arithmetic: "q15" };
    const { output, overflows } = runNode(node, [2, -1e300, 0.25 + 2 ** -17]);
    expect([...output, overflows]).toEqual([1 - 2 ** -15, -1, 0.25, 2]);
  });
});

describe("predicted round-off", { tags: "slow" }, () => {
  test.each([...GENERAL, "two-allpass"])("is what %s measures", (structure) => {
    const design = elliptic(5, 0.1);
    for (const arithmetic of ["q15", "q31", { rounding: "floor" }, { rounding: "zero", accumulator: 32 }]) {
      const stats = runNode({ design, structure, arithmetic }, white);
      expect(Math.abs(ratioOf(stats) - 1), JSON.stringify(arithmetic)).toBeLessThan(0.1);
      expect(stats.overflows).toBe(0);
    }
    expect(Math.abs(20 * Math.log10(ratioOf(runNode({ design, structure, arithmetic: "f32" }, white))))).toBeLessThan(
      3,
    );
  });

  test.each(["direct", "complementary-lattice"])("is what an FIR in %s measures", (structure) => {
    const design = { method: "window", taps: 41, cutoff: 0.13 };
    expect(ratioOf(runNode({ design, structure, arithmetic: "q15" }, white))).toBeCloseTo(1, 1);
    expect(Math.abs(20 * Math.log10(ratioOf(runNode({ design, structure, arithmetic: "f32" }, white))))).toBeLessThan(
      3,
    );
  });

  test("counts the rounding of input that is off the grid", () => {
    const offGrid = white.map((sample) => sample * 0.777);
    const stats = runNode({ design: { method: "taps", taps: [0.9, 0.7] }, arithmetic: "q15" }, offGrid);
    expect(ratioOf(stats)).toBeCloseTo(1, 1);
    expect(stats.roundoff.likelyCause).toBeUndefined();
  });

  test("a gap comes with its cause", () => {
    const causeOf = (node, samples) => runNode({ arithmetic: "q15", ...node }, samples).roundoff.likelyCause;
    const loud = signal(4000, (index) => (index % 100 < 50 ? 0.99 : -0.99));
    expect(causeOf({ design: elliptic(5, 0.1) }, loud)).toBe("overflow");
    expect(causeOf({ design: NARROW, structure: "lattice" }, white)).toBe("dead band");
    const ringing = { method: "sos", sections: [[0.5, 0, 0, 1, -0.9, 0.99]] };
    const click = impulse(8000).map((sample) => sample / 8);
    expect(causeOf({ design: ringing, structure: "sos-form-1" }, click)).toBe("limit cycle");
  });
});

describe("scaling", () => {
  const design = { method: "elliptic", order: 4, cutoff: 0.02, rippleDb: 1, attenuationDb: 40 };
  const quiet = {
    method: "zpk",
    poles: [
      [0.9, 0.3],
      [0.9, -0.3],
    ],
    zeros: [],
    gain: 0.01,
  };
  const overflowsOf = (scaling, samples, headroom = 0) =>
    runNode({ design: quiet, structure: "lattice", arithmetic: { scaling, headroom } }, samples).overflows;
  const angle = Math.atan2(0.3, 0.9);
  const resonant = signal(3000, (index) => 0.99 * Math.min(1, index / 1000) * Math.sin(angle * index));

  test("l2 is too little for a sine, peak for a square wave, and l1 is enough for anything", () => {
    const square = resonant.map((sample) => 0.99 * Math.sign(sample));
    expect(overflowsOf("l2", resonant)).toBeGreaterThan(0);
    expect(overflowsOf("l2", resonant, 2.5)).toBe(0);
    expect(overflowsOf("peak", resonant)).toBe(0);
    expect(overflowsOf("peak", square, -0.7)).toBeGreaterThan(0);
    expect(overflowsOf("l1", square)).toBe(0);
  });

  test("a bit of headroom costs 6 dB, and longer state or unequal words win it back", () => {
    const noiseOf = (arithmetic) => runNode({ design, structure: "balanced", arithmetic }, white).roundoff.rms;
    expect(noiseOf({ headroom: 3 }) / noiseOf({ headroom: 2 })).toBeCloseTo(2, 0);
    expect(noiseOf({ headroom: 2, unequal: true })).toBeLessThan(0.8 * noiseOf({ headroom: 2 }));
    expect(noiseOf({ state: 24, samples: 16 }) * 32768).toBeCloseTo(12 ** -0.5, 2);
  });

  test("the order of sections changes the noise and not the filter", () => {
    const [last, first] = ["sharpest-last", "sharpest-first"].map((ordering) =>
      runNode({ design: elliptic(7, 0.05), arithmetic: "q31", ordering }, white),
    );
    expect(Math.max(...last.output.map((sample, at) => Math.abs(sample - first.output[at])))).toBeLessThan(1e-6);
    expect(Math.abs(Math.log(last.roundoff.predictedRms / first.roundoff.predictedRms))).toBeGreaterThan(0.05);
  });
});

describe("coefficients that do not work", () => {
  const leastBitsFor = (node) => {
    const attempt = (coefficients) => () => runNode({ ...node, arithmetic: { coefficients } }, [0]);
    let message;
    try {
      attempt(8)();
    } catch (error) {
      message = error.message;
    }
    const bits = Number(/coefficients of (\d+) bits, the fewest that work/.exec(message)[1]);
    expect(attempt(bits)).not.toThrow();
    expect(attempt(bits - 1)).toThrow();
    return message;
  };

  test("are refused with the least word length that does", () => {
    expect(leastBitsFor({ design: { method: "butterworth", order: 4, cutoff: 0.0005 } })).toMatch(/unstable/);
    expect(leastBitsFor({ design: { method: "taps", taps: [3000.5, 1] } })).toMatch(/do not fit/);
  });

  test("are warned of if they only spoil the response", () => {
    const { warnings, responseError } = runNode({ design: NARROW, arithmetic: "q15" }, [0]);
    expect(warnings[0]).toMatch(/q15 moves the response by \d+% of its peak/);
    expect(responseError).toBeGreaterThan(1);
  });

  test("an accumulator must hold a product", () => {
    expect(() => runNode({ design: NARROW, arithmetic: { state: 32, accumulator: 40 } }, [0])).toThrow(
      /arithmetic.accumulator: 40 bits.*at least 64/,
    );
    expect(() => runNode({ design: NARROW, arithmetic: "q16" }, [0])).toThrow(/arithmetic.*q15/);
    expect(() => runNode({ design: NARROW, arithmetic: { stat: 16 } }, [0])).toThrow(/arithmetic.stat.*state/);
  });
});

describe("auto", () => {
  const design = { method: "butterworth", order: 4, cutoff: 0.005 };
  const auto = (snrDb) => runNode({ design, structure: "auto", arithmetic: "q15", snrDb }, gridNoise(2 ** 15));

  test("takes the cheapest structure that reaches the ratio, and says which", { tags: "slow" }, () => {
    const { structures } = compareStructures(design, { rate: 1, arithmetic: "q15" });
    const operations = (name) =>
      structures.filter((row) => row.structure === name).map((row) => row.multiplies + row.adds)[0];
    for (const snrDb of [35, 60]) {
      const { structure, roundoff, warnings } = auto(snrDb);
      expect(roundoff.snrDb).toBeGreaterThan(snrDb);
      expect(warnings[0]).toContain(`auto chose ${structure}`);
      const cheaper = structures.filter((row) => operations(row.structure) < operations(structure));
      expect(cheaper.length).toBeGreaterThan(0);
      expect(cheaper.filter((row) => row.roundoff.snrDb > snrDb && row.relativeResponseError < 0.01)).toEqual([]);
    }
  });

  test("says what can be reached, and keeps to sos where that will do", () => {
    expect(() => auto(120)).toThrow(/snrDb: no structure reaches 120 dB in q15: the best is error-feedback/);
    expect(runNode({ design, structure: "auto" }, [0]).structure).toBe("sos");
    expect(() => runNode({ design, snrDb: 60 }, [0])).toThrow(/only structure: auto/);
  });
});

test("a narrow one-multiplier lattice keeps its coefficients whole in q31", () => {
  const stats = runNode({ design: NARROW, structure: "one-multiplier-lattice", arithmetic: "q31" }, gridNoise(2 ** 17));
  expect(stats.responseError).toBeLessThan(1e-3);
  expect(Math.abs(ratioOf(stats) - 1)).toBeLessThan(0.15);
});
