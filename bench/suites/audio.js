// A minute of a ten-band stereo equaliser in the worklet, and a click's round trip through PulseAudio's null sinks.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { AudioContext } from "node-web-audio-api";
import { createAudioNode } from "tapline/audio";
import { clickRoundTrips, startPulse } from "../../test/support/pulse.js";
import { noise, printVerdict, RATE } from "../measure.js";

const context = new AudioContext({ sinkId: { type: "none" }, sampleRate: RATE });
const bands = Array.from({ length: 10 }, (_, band) => ({
  type: "filter",
  design: { method: "peak", frequency: 31.25 * 2 ** band, gainDb: band % 2 ? 3 : -3 },
}));
const node = await createAudioNode(context, { nodes: bands });
const source = Object.assign(context.createBufferSource(), { loop: true });
const buffer = context.createBuffer(2, RATE, RATE);
for (const [channel, samples] of noise(2, RATE).entries()) buffer.copyToChannel(Float32Array.from(samples), channel);
source.buffer = buffer;
source.connect(node).connect(context.destination);
source.start();
await sleep(60_000);
const { blocks, processing } = await node.stats();
await context.close();
const share = processing.p999Us / processing.deadlineUs;
console.log(
  `Ten-band stereo EQ in the worklet: ${blocks} blocks, median ${processing.p50Us} µs, p99.9 ${processing.p999Us} µs`,
);
printVerdict(`p99.9 is ${(100 * share).toFixed(1)}% of the deadline`, "under 10%", share < 0.1);

if (spawnSync("pulseaudio", ["--version"]).status === 0) {
  const folder = mkdtempSync(join(tmpdir(), "tapline-bench-"));
  const { env, stop } = await startPulse(folder);
  writeFileSync(join(folder, "g.yaml"), "nodes: [{ type: gain }]");
  const bin = fileURLToPath(new URL("../../dist/bin/tapline.js", import.meta.url));
  const live = spawn(process.execPath, [bin, "live", "g.yaml", "--seconds", "30"], { cwd: folder, env });
  await sleep(3000);
  const trips = (await clickRoundTrips(env, 7)).map(({ seconds }) => Math.round(1000 * seconds));
  live.kill("SIGINT");
  await once(live, "exit");
  stop();
  rmSync(folder, { recursive: true, force: true });
  console.log(`Round trip of a click through tapline live and two null sinks: ${trips.join(", ")} ms`);
}
