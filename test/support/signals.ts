import { readFileSync } from "node:fs";
import { createGraph } from "tapline";
import { expect } from "vitest";

export const fixture = (name) => JSON.parse(readFileSync(new URL(`../fixtures/${name}.json`, import.meta.url), "utf8"));

export const signal = (length, sampleAt) => Float64Array.from({ length }, (_, index) => sampleAt(index));
export const impulse = (length, at = 0) => signal(length, (index) => (index === at ? 1 : 0));
export const sine = (length, cyclesPerSample) =>
  signal(length, (index) => Math.sin(2 * Math.PI * cyclesPerSample * index));

/** Uniform in (−1, 1), by Park and Miller's generator. */
export function noise(length, seed = 1) {
  let state = (seed * 1234567) % 2147483647;
  return signal(length, () => {
    state = (state * 48271) % 2147483647;
    return (2 * state) / 2147483647 - 1;
  });
}

export const rms = (samples) => Math.sqrt(samples.reduce((sum, sample) => sum + sample * sample, 0) / samples.length);
export const peak = (samples) => samples.reduce((largest, sample) => Math.max(largest, Math.abs(sample)), 0);

export function convolve(samples, taps) {
  return signal(samples.length, (index) => {
    let sum = 0;
    for (let age = 0; age < taps.length && age <= index; age++) sum += taps[age] * samples[index - age];
    return sum;
  });
}

/** Passes only if the lengths match and every sample is within `tolerance`. NaN matches only NaN. */
export function expectClose(actual, expected, tolerance) {
  expect(actual.length).toBe(expected.length);
  const isOff = (value, index) =>
    !Object.is(value, expected[index]) && !(Math.abs(value - expected[index]) <= tolerance);
  const index = Array.from(actual).findIndex(isOff);
  expect(index, `sample ${index} is ${actual[index]}, not ${expected[index]}`).toBe(-1);
}

/** Passes only if every sample has the same bits, or both are NaN. */
export function expectIdentical(actual, expected) {
  expect(actual.length).toBe(expected.length);
  const index = Array.from(actual).findIndex((value, at) => !Object.is(value, expected[at]));
  expect(index, `sample ${index} is ${actual[index]}, not ${expected[index]}`).toBe(-1);
}

/** A mono signal through a graph in one call. The result is safe to keep. */
export const through = (graph, samples, options) => graph.process({ in: [samples] }, options).out[0].slice();

export const graphOf = (nodes, options) => createGraph({ nodes: [nodes].flat() }, { rate: 48000, ...options });

/** The whole stream with its latency trimmed and its tail flushed, as a file run gives it. */
export function aligned(graph, samples, options) {
  return Float64Array.from([...through(graph, samples, options), ...graph.flush().out[0]].slice(graph.latency));
}
