import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { filter, firstValueFrom } from "rxjs";
import { readWav, writeWav } from "tapline/io";
import { expect, onTestFinished, test } from "vitest";
import { ROOT, scratch } from "../support/command.js";
import { clickRoundTrips, startPulse } from "../support/pulse.js";
import { clientOf, started } from "../support/server.js";
import { expectClose, noise, signal } from "../support/signals.js";

const OFFLINE = `
import { OfflineAudioContext } from "node-web-audio-api";
import { createAudioNode } from "tapline/audio";
const context = new OfflineAudioContext(1, 256, 48000);
const graph = { nodes: [{ type: "filter", design: { method: "taps", taps: [1, 2] } }] };
const node = await createAudioNode(context, graph, { channels: 1 });
const refusal = await node.update("filter", { design: { taps: "x" } }).catch((error) => error.name);
const source = context.createConstantSource();
source.connect(node).connect(context.destination);
source.start();
console.log(JSON.stringify([refusal, ...(await context.startRendering()).getChannelData(0).slice(0, 3)]));`;

// These run in real time, where a busy moment drops sound and a device can stall.
const REAL_TIME = { retry: 4, timeout: 60_000 };

test("node-web-audio-api renders a graph offline", () => {
  const printed = execFileSync(process.execPath, ["--input-type=module", "-e", OFFLINE], {
    cwd: ROOT,
    timeout: 60_000,
  });
  expect(JSON.parse(printed)).toEqual(["TaplineError", 1, 3, 3]);
});

test("from file to file in real time, live gives the samples of a file run", REAL_TIME, async () => {
  const { tapline, path } = scratch();
  await writeWav(path("in.wav"), { rate: 48000, channels: [noise(30000, 1), noise(30000, 2)] });
  expect(tapline("live speech -i in.wav -o live.wav", { timeout: 50_000 })).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/48000 Hz[\s\S]*dropouts/),
  });
  tapline("run speech -i in.wav -o run.wav");
  const [live, run] = await Promise.all(["live.wav", "run.wav"].map((name) => readWav(path(name))));
  for (const channel of [0, 1]) expectClose(live.channels[channel], run.channels[channel], 0);
});

test(
  "a saved graph and the dashboard change the sound without a click, and a bad edit does not",
  REAL_TIME,
  async () => {
    const { folder, path } = scratch({ "g.yaml": "nodes: [{ type: gain, gain: 0.2 }]" });
    await writeWav(path("in.wav"), { rate: 8000, channels: [signal(8000 * 100, () => 1)] });
    const { child, said, exited } = started("live g.yaml -i in.wav -o out.wav --port 0", { cwd: folder });
    const client = clientOf({ url: (await said(/http:[\d/.:]+\d/))[0] });
    /** Until the audio thread has played a further half second. */
    async function playOn() {
      const { stats } = await firstValueFrom(client.stats("live"));
      await firstValueFrom(
        client
          .stats("live")
          .pipe(filter((later) => later.stats.frames > stats.frames + 4000 || later.stats.frames < stats.frames)),
      );
    }
    for (const [text, answer] of [
      ["nodes: [{ type: gain, gain: 0.4 }]", /Reloaded/],
      ["nodes: [{ type: gain, gian: 1 }]", /g.yaml:1.*still playing/],
      ["nodes: [{ type: rectify }, { type: gain, gain: 0.6 }]", /playing\.\nReloaded/],
    ]) {
      await playOn();
      writeFileSync(path("g.yaml"), text);
      await said(answer);
    }
    await playOn();
    await client.update({ gain: { gain: 0.8 } }, "live");
    await playOn();
    child.kill("SIGINT");
    expect(await exited).toBe(0);

    const [out] = (await readWav(path("out.wav"))).channels;
    const levels = new Set(
      out.filter((sample, index) => sample === out[index + 200]).map((sample) => Math.round(10 * sample)),
    );
    expect([...levels]).toEqual([2, 4, 6, 8]);
    expect(
      out.reduce((most, sample, index) => Math.max(most, Math.abs(sample - (out[index - 1] ?? sample))), 0),
    ).toBeLessThan(0.005);
  },
);

test("a click goes from the microphone through the graph to the speaker", REAL_TIME, async () => {
  const { folder, tapline } = scratch({ "g.yaml": "nodes: [{ type: gain, gain: -1.5 }]" });
  const { env, stop } = await startPulse(folder);
  onTestFinished(stop);
  expect(tapline("live --list-devices", { env, timeout: 20_000 }).stdout).toMatch(
    /Inputs\n {2}(?!none).*[\s\S]*Outputs\n {2}(?!none)/,
  );
  const { child, said, exited } = started("live g.yaml", { cwd: folder, env });
  await said(/Playing at \d+ Hz/);
  const trips = await clickRoundTrips(env, 5);
  child.kill("SIGINT");
  expect(await exited).toBe(0);
  expect(trips.map(({ gain }) => gain)).toContainEqual(expect.closeTo(-1.5, 1));
});

test("with no device, live says what to do", () => {
  const { folder, tapline } = scratch({ "empty.conf": "" });
  const { status, stderr } = tapline("live speech", {
    env: { HOME: folder, ALSA_CONFIG_PATH: `${folder}/empty.conf` },
  });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/error: .*sound.*-i and -o/)]);
});
