import { createGraph } from "tapline";
import { expect } from "vitest";
import { fixture, noise } from "../../support/signals.js";

export const reference = fixture("kalman");
export const FACTORED = ["ud", "triangular", "potter", "information", "eigen"];
export const FORMS = [...FACTORED, "joseph"];
const PORTS = ["state", "variance", "innovation", "nis"];

export const relativeError = (actual, expected) =>
  Math.hypot(...Array.from(expected, (value, index) => actual[index] - value)) / Math.hypot(...expected);

export function expectRelative(actual, expected, tolerance) {
  expect(actual.length).toBe(expected.length);
  expect(relativeError(actual, expected)).toBeLessThanOrEqual(tolerance);
}

/** One row of a list of channels, or of channels by name. */
export const rowOf = (channels, row) => Object.values(channels).map((samples) => samples.at(row));
export const columnsOf = (rows) => rows[0].map((_, column) => rows.map((row) => row[column]));
export const diagonalOf = (flat) => flat.filter((_, index) => index % (Math.sqrt(flat.length) + 1) === 0);

/** Of unit variance, by Box and Muller's method. */
export function gaussian(length, seed) {
  const uniform = noise(2 * length + 8, seed).subarray(8);
  return Float64Array.from(
    { length },
    (_, i) => Math.sqrt(-2 * Math.log((1 + uniform[2 * i]) / 2)) * Math.cos(Math.PI * uniform[2 * i + 1]),
  );
}

/** A graph of one tracking node `k`, with all of its ports. `channels` is by input. */
export function trackingGraph(params, channels = { in: 1 }, options = {}) {
  const ports = Object.keys(channels);
  return createGraph(
    {
      inputs: Object.fromEntries(ports.map((port) => [port, {}])),
      nodes: [{ id: "k", type: "kalman", from: Object.fromEntries(ports.map((port) => [port, port])), ...params }],
      outputs: Object.fromEntries(PORTS.map((port) => [port, `k.${port}`])),
    },
    { channels, ...options },
  );
}

/** Streams whole inputs through such a graph, with its latency trimmed and its tail flushed. */
export function stream(params, inputs, { time, ...options } = {}) {
  const events = [];
  const channels = Object.fromEntries(Object.entries(inputs).map(([port, list]) => [port, list.length]));
  const graph = trackingGraph(params, channels, { onEvent: (event) => events.push(event), ...options });
  const head = Object.entries(graph.process(inputs, { time })).map(([port, list]) => [
    port,
    list.map((samples) => [...samples]),
  ]);
  const stats = graph.stats().nodes.k;
  const tail = graph.flush();
  const whole = head.map(([port, list]) => [
    port,
    list.map((samples, channel) => [...samples, ...tail[port][channel]].slice(graph.latency)),
  ]);
  return { ...Object.fromEntries(whole), stats, events, graph };
}

/** The numbers that follow each match of `before`. */
export const figuresIn = (text, before) =>
  [...text.matchAll(new RegExp(`(?:${before}) +(-?[\\d.]+)`, "g"))].map(([, figure]) => Number(figure));
