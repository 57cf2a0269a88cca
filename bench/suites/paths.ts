// Every node on even steps, on jittered stamps, and with 1% of readings missing, so that no slow path can hide.
import { builtInNodes } from "../../dist/src/api/create-graph.js";
import { fastest, feed } from "../feed.js";
import { BLOCK } from "../measure.js";

const CHANNELS = 3;
/** A path is marked if it takes this many times as long as the even one, and at least this many nanoseconds more a sample. */
const SLOW = { ratio: 3, nanoseconds: 10 };
const PATHS = [{}, { jittered: true }, { missing: 0.01 }, { jittered: true, missing: 0.01 }];

/** A graph of one node with its example's parameters, and an input for each port that it needs. */
function graphOf({ type, example, inputs, optionalInputs = [] }) {
  const ports = inputs === "any" ? ["a", "b"] : inputs.filter((port) => !optionalInputs.includes(port));
  const from = ports.length > 0 ? Object.fromEntries(ports.map((port) => [port, port])) : undefined;
  return { inputs: Object.fromEntries(ports.map((port) => [port, {}])), nodes: [{ ...example, type, from }] };
}

/** The first count of channels that the node takes. */
function channelsFor(spec) {
  let refusal;
  for (const channels of [CHANNELS, 1, 2, 6, 9]) {
    try {
      feed(spec, { channels });
      return channels;
    } catch (error) {
      refusal = error;
    }
  }
  throw refusal;
}

const printRow = (name, ...cells) =>
  console.log(name.padEnd(22) + cells.map((cell) => String(cell).padStart(11)).join(""));

console.log("Nanoseconds a sample on even steps, and the other paths' times over that. A slow path is marked with !");
printRow("", "channels", "even", "jittered", "missing", "both");
for (const definition of builtInNodes) {
  const spec = graphOf(definition);
  const channels = channelsFor(spec);
  const runs = PATHS.map((path) => feed(spec, { channels, ...path }).run);
  const round = () => runs.map((run) => fastest(run, 60) / BLOCK / channels);
  const rounds = [round(), round(), round()];
  const [even, ...others] = runs.map((_, path) => Math.min(...rounds.map((times) => times[path])));
  const mark = (time) => (time > SLOW.ratio * even && time > even + SLOW.nanoseconds ? "! " : "");
  printRow(definition.type, channels, even.toFixed(1), ...others.map((time) => mark(time) + (time / even).toFixed(1)));
}
