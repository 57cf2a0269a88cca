// A minute of a ten-band stereo equaliser in the worklet, and a counter's way through PulseAudio's null sinks.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { AudioContext } from "node-web-audio-api";
import { createAudioNode } from "tapline/audio";
import { account, playCounter, startPulse } from "../../test/support/pulse.js";
import { noise, printVerdict, RATE } from "../measure.js";

const BIN = fileURLToPath(new URL("../../dist/bin/tapline.js", import.meta.url));
const SECONDS = 60;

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

/** User and system time, in the ticks of 10 ms that Linux reports. */
function processorSeconds(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

async function measureLive(driver, rate) {
  const folder = mkdtempSync(join(tmpdir(), "tapline-bench-"));
  const pulse = await startPulse(folder, rate);
  writeFileSync(join(folder, "g.yaml"), "nodes: [{ type: gain }]");
  const words = ["live", "g.yaml", "--driver", driver, "--rate", String(rate)];
  const live = spawn(process.execPath, [BIN, ...words], { cwd: folder, env: pulse.env, stdio: "ignore" });
  await sleep(3000);
  const [began, used] = [performance.now(), processorSeconds(live.pid)];
  const { numbers, latencyMs } = await playCounter(pulse, SECONDS);
  const load = (processorSeconds(live.pid) - used) / ((performance.now() - began) / 1000);
  live.kill("SIGINT");
  await once(live, "exit");
  await pulse.stop();
  rmSync(folder, { recursive: true, force: true });
  const { lost, repeated, silent } = account(numbers, 0, SECONDS * rate);
  console.log(
    `${driver} at ${rate} Hz: ${lost} frames lost, ${repeated} repeated, ${silent} silent; ` +
      `${latencyMs(0, Infinity).toFixed(0)} ms; ${(100 * load).toFixed(0)}% of a core`,
  );
}

if (spawnSync("pulseaudio", ["--version"]).status === 0) {
  console.log(`A counter through tapline live and two null sinks, for ${SECONDS} s`);
  for (const driver of ["pulse", "alsa", "decibri", "web-audio"]) {
    for (const rate of [44100, 48000]) await measureLive(driver, rate);
  }
}
