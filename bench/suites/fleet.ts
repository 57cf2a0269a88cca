// Needs nats-server. Every figure is from a process of its own, on loopback.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { startNats, until } from "../../test/support/brokers.js";
import { printVerdict } from "../measure.js";

const pathOf = (file) => fileURLToPath(new URL(file, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "tapline-bench-"));
const graph = join(folder, "graph.json");
const nodes = [
  { type: "kalman", model: { preset: "level", measurementNoise: 0.5, processNoise: 0.05 } },
  { type: "filter", design: { method: "butterworth", order: 4, cutoff: 1 } },
];
writeFileSync(graph, JSON.stringify({ nodes }));

/** Runs `work` with a new broker, and stops all that it started. */
async function withBroker(work) {
  const broker = await startNats();
  const connection = await connect({ servers: broker.url, noAsyncTraces: true });
  const [js, manager] = [jetstream(connection), await jetstreamManager(connection)];
  await manager.streams.add({ name: "in", subjects: ["plant.*"] });
  await manager.streams.add({ name: "out", subjects: ["out.>"] });
  const children = [];
  const start = (...words) => children[children.push(spawn(process.execPath, words)) - 1];
  let round = 0;
  try {
    return await work({
      stored: async () => (await manager.streams.info("out")).state.messages,
      bytesIn: async (stream) => (await manager.streams.info(stream)).state.bytes,
      async send(streams, rounds) {
        for (const last = round + rounds; round < last; round++) {
          const reading = (sensor) => JSON.stringify({ time: 1.7e9 + round / 10, x: 20 + Math.sin(sensor + round) });
          await Promise.all(
            Array.from({ length: streams }, (_, sensor) => js.publish(`plant.${sensor}`, reading(sensor))),
          );
        }
      },
      relay: () => start(...process.execArgv, pathOf("../relay.ts"), broker.url, "in"),
      async worker() {
        const addresses = ["-i", `${broker.url}/plant.*`, "-o", `${broker.url}/out.>`];
        const child = start(pathOf("../../dist/bin/tapline.js"), "worker", graph, ...addresses, "--rate", "10");
        const [url] = /http:\S+/.exec(await once(child.stderr, "data"));
        const metric = async (name) =>
          Number(new RegExp(`^tapline_${name} (.*)`, "m").exec(await (await fetch(url)).text())[1]);
        return { child, metric };
      },
    });
  } finally {
    for (const child of children) child.kill("SIGKILL");
    await connection.close();
    await broker.remove();
  }
}

const RATE_STREAMS = 1000;
const RATE_MESSAGES = 120_000;
const WARM_MESSAGES = 20_000;

/** Messages a second out of a backlog, once warm. */
const rateOf = (contender) =>
  withBroker(async (tools) => {
    await tools.send(RATE_STREAMS, RATE_MESSAGES / RATE_STREAMS);
    const { metric } = await tools[contender]();
    const mark = async (least) => {
      const count = await until(() => tools.stored().then((stored) => stored >= least && stored), 120);
      return { count, seconds: performance.now() / 1000, cpu: await metric?.("process_cpu_seconds_total") };
    };
    const [first, last] = [await mark(WARM_MESSAGES), await mark(RATE_MESSAGES)];
    const count = last.count - first.count;
    return { rate: count / (last.seconds - first.seconds), cpuUs: (1e6 * (last.cpu - first.cpu)) / count };
  });

async function measureRate() {
  console.log(
    `${RATE_MESSAGES} JSON readings of ${RATE_STREAMS} streams through a Kalman filter and an order-4 IIR filter`,
  );
  const runs = { relay: [], worker: [] };
  for (let round = 0; round < 2; round++) for (const name in runs) runs[name].push(await rateOf(name));
  const [relay, worker] = Object.values(runs).map((each) => each.sort((a, b) => b.rate - a.rate)[0]);
  console.log(`  relay ${relay.rate.toFixed(0)}, worker ${worker.rate.toFixed(0)} (messages a second)`);
  console.log(`  the worker spends ${worker.cpuUs.toFixed(1)} µs of processor time on a message`);
  const share = worker.rate / relay.rate;
  printVerdict(`${(100 * share).toFixed(0)}% of the relay's rate`, "70%", share >= 0.7);
}

const LIVE_STREAMS = 10_000;

async function measureMemoryAndTakeover({ send, stored, bytesIn, worker }) {
  console.log(`${LIVE_STREAMS} live streams on one worker`);
  const first = await worker();
  await until(async () => (await first.metric("partitions")) === 16);
  const empty = await first.metric("process_resident_memory_bytes");
  let peak = 0;
  let rounds = 0;
  const sendRound = async () => {
    await send(LIVE_STREAMS, 1);
    rounds++;
  };
  const caughtUp = () => until(async () => (await stored()) === rounds * LIVE_STREAMS, 120);
  // Long enough for several checkpoints.
  while (rounds < 12) {
    await Promise.all([sendRound().then(caughtUp), sleep(1000)]);
    peak = Math.max(peak, await first.metric("process_resident_memory_bytes"));
  }
  const each = (bytes) => bytes / LIVE_STREAMS;
  console.log(
    `  ${(each(peak - empty) / 1e3).toFixed(1)} kB a stream in memory, ${each(await bytesIn("KV_tapline-default")).toFixed(0)} bytes in the bucket`,
  );
  printVerdict(`${(peak / 1e6).toFixed(0)} MB resident at most`, "500 MB", peak <= 500e6);

  console.log("one of two workers is killed, with the default lease");
  const second = await worker();
  await until(async () => (await second.metric("partitions")) === 8);
  await sendRound().then(caughtUp);
  first.child.kill("SIGKILL");
  const killed = performance.now();
  const secondsUntil = (work) => work.then(() => (performance.now() - killed) / 1000);
  const [owned, current] = await Promise.all([
    secondsUntil(until(() => sleep(100).then(async () => (await second.metric("partitions")) === 16))),
    secondsUntil(sendRound().then(caughtUp)),
  ]);
  printVerdict(`${owned.toFixed(1)} s until the other holds its partitions`, "under 10 s", owned < 10);
  printVerdict(`${current.toFixed(1)} s until every stream's next result is stored`, "under 10 s", current < 10);
}

try {
  await measureRate();
  await withBroker(measureMemoryAndTakeover);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
