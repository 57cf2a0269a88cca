/** Seeded journeys with known truth, for tests and benchmarks. Positions are metres east and north of a place in Wales. */
import { createGraph } from "tapline";
import { loadGraph } from "tapline/io";
import { merge } from "../../../src/graph/edit.js";

const ORIGIN = [52, -3];
/** Metres to a degree of latitude and of longitude there, on WGS 84. */
const METRES = [111267.4, 68678];
const TICK = 0.1;

/** Uniform and Gaussian numbers, by Park and Miller's generator and Box and Muller's method. */
export function randomFrom(seed) {
  let state = (seed * 7919 + 104729) % 2147483647;
  const uniform = () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
  return { uniform, normal: () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform()) };
}

/** Each leg has a speed in m/s to aim for, a length in seconds, and a turn in radians to make at `rate` at most. */
const KINDS = {
  walker: {
    acceleration: 1,
    leg: ({ uniform: u }) => ({
      speed: u() < 0.15 ? 0 : 1.1 + 0.6 * u(),
      seconds: 15 + 60 * u(),
      turn: 4 * (u() - 0.5),
      rate: 0.8,
    }),
  },
  bus: {
    acceleration: 1.2,
    leg: ({ uniform: u }) => ({
      speed: u() < 0.35 ? 0 : 6 + 8 * u(),
      seconds: 15 + 35 * u(),
      turn: u() < 0.4 ? 3.2 * (u() - 0.5) : 0,
      rate: 0.25,
    }),
  },
  motorway: {
    acceleration: 0.8,
    leg: ({ uniform: u }) => ({ speed: 24 + 12 * u(), seconds: 30 + 90 * u(), turn: u() - 0.5, rate: 0.025 }),
  },
};
export const JOURNEYS = Object.keys(KINDS);

/** `fixes` fixes that are `step` seconds apart, with `noise` metres in each direction. */
export function journey(kind, { step, noise, fixes = 300, seed = 1 }) {
  const random = randomFrom(seed);
  const { acceleration, leg: nextLeg } = KINDS[kind];
  const clamp = (value, limit) => Math.max(-limit, Math.min(limit, value));
  let leg = nextLeg(random);
  const now = { east: 0, north: 0, speed: leg.speed, course: 6 * random.uniform() };
  const rows = [];
  for (let tick = 0; rows.length < fixes; tick++) {
    if (tick % Math.round(step / TICK) === 0) rows.push({ ...now, time: tick * TICK });
    leg.seconds -= TICK;
    if (leg.seconds < 0) leg = nextLeg(random);
    const turned = clamp(leg.turn, leg.rate * TICK * Math.min(1, now.speed));
    leg.turn -= turned;
    now.course += turned;
    now.speed += clamp(leg.speed - now.speed, acceleration * TICK);
    now.east += now.speed * Math.sin(now.course) * TICK;
    now.north += now.speed * Math.cos(now.course) * TICK;
  }
  const deviations = rows.map((_, row) => (typeof noise === "function" ? noise(row) : noise));
  return {
    truth: rows,
    time: rows.map(({ time }) => time),
    latitude: rows.map(({ north }, row) => ORIGIN[0] + (north + deviations[row] * random.normal()) / METRES[0]),
    longitude: rows.map(({ east }, row) => ORIGIN[1] + (east + deviations[row] * random.normal()) / METRES[1]),
    accuracy: deviations,
    speed: rows.map(({ speed }) => Math.abs(speed + 0.2 * random.normal())),
    course: rows.map(({ course }) => ((((course * 180) / Math.PI + 3 * random.normal()) % 360) + 360) % 360),
  };
}

/** The distance of each fix, or estimate, from the truth. */
export const errorsOf = ({ truth }, [latitude, longitude]) =>
  truth.map(({ east, north }, row) =>
    Math.hypot((latitude[row] - ORIGIN[0]) * METRES[0] - north, (longitude[row] - ORIGIN[1]) * METRES[1] - east),
  );

/** Runs a ready-made graph on named columns, and lines its output up with them. */
export function runReadyMade(name, columns, { time, rate, edit = {}, onEvent } = {}) {
  const spec = loadGraph(name);
  const graph = createGraph(
    { ...spec, nodes: [merge(spec.nodes[0], edit)] },
    { channels: { in: Object.keys(columns) }, rate, onEvent },
  );
  const head = graph.process({ in: Object.values(columns) }, { time }).out.map((samples) => [...samples]);
  const stats = graph.stats().nodes[spec.nodes[0].id];
  const out = graph.flush().out.map((tail, channel) => [...head[channel], ...tail].slice(graph.latency));
  return { out, stats };
}
