import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { firstValueFrom } from "rxjs";
import { readWav, writeWav } from "tapline/io";
import { expect, onTestFinished, test } from "vitest";
import { scratch } from "../../support/command.js";
import { account, numbersIn, playCounter, startPulse } from "../../support/pulse.js";
import { clientOf, started } from "../../support/server.js";
import { signal } from "../../support/signals.js";

const UNITY = "nodes: [{ type: gain }]";
const PERFECT = { lost: 0, repeated: 0, silent: 0 };
/** Long enough that no busy moment of the machine causes a dropout. The default is measured in the benchmarks. */
const LATENCY_MS = 400;

/** `tapline live` on a sound server of its own, once it is playing. */
async function playing(flags, rate = 48000) {
  const folder = scratch({ "g.yaml": UNITY });
  const pulse = await startPulse(folder.folder, rate);
  onTestFinished(pulse.stop);
  const live = started(`live g.yaml --latency ${LATENCY_MS} ${flags}`, { cwd: folder.folder, env: pulse.env });
  await live.said(/Playing at/);
  /** Stops it, and gives all that it said. */
  async function finish() {
    live.child.kill("SIGINT");
    expect(await live.exited).toBe(0);
    return (await live.said(/[\s\S]*/))[0];
  }
  return { ...folder, ...live, pulse, finish };
}

test.each([
  ["--driver pulse", 48000],
  ["--driver pulse", 44100],
  ["--driver alsa", 48000],
])("with %s at %i Hz, every frame goes from the microphone to the speaker", async (flags, rate) => {
  const { pulse, finish } = await playing(flags, rate);
  const { numbers } = await playCounter(pulse, 3);
  expect(account(numbers, 0, 3 * rate)).toEqual(PERFECT);
  // Nothing comes before the first line, such as a library's complaints.
  expect(await finish()).toMatch(new RegExp(`^From .*\\nPlaying at ${rate} Hz[\\s\\S]*dropouts +0\\n$`));
});

// These libraries keep short buffers of their own, which a busy machine can overrun at any latency.
test.each(["decibri", "web-audio"])("with --driver %s, the microphone's frames reach the speaker", async (driver) => {
  const { pulse, finish } = await playing(`--driver ${driver} --rate 44100`, 44100);
  const { numbers } = await playCounter(pulse, 3);
  expect(account(numbers, 0, 3 * 44100).lost).toBeLessThan(44100);
  await finish();
});

test("the dashboard, saves of the graph and a recording cost no frame", async () => {
  const { pulse, path, said, finish } = await playing("--port 0 --record take.wav");
  const client = clientOf({ url: (await said(/http:[\d/.:]+\d/))[0] });
  const shown = firstValueFrom(client.data("live"));
  const { numbers } = await playCounter(pulse, 4, async () => {
    // Each leaves the samples as they are: an edit, new wiring, and a design that takes the main thread a second.
    const slow = { method: "elliptic", order: 10, cutoff: 1000, rippleDb: 0.1, attenuationDb: 80 };
    const graphs = [
      [{ type: "gain", gain: 1 }],
      [{ type: "gain" }, { id: "again", type: "gain" }],
      [{ type: "filter", design: slow, structure: "auto", arithmetic: "q31", snrDb: 80, bypass: true }],
    ];
    for (const [index, nodes] of graphs.entries()) {
      writeFileSync(path("g.yaml"), JSON.stringify({ nodes }));
      await said(new RegExp(`(Reloaded.*\\n){${index + 1}}`));
    }
  });
  expect((await shown).channels).toHaveLength(2);
  await finish();
  expect(account(numbers, 0, 4 * 48000)).toEqual(PERFECT);
  expect(account(numbersIn((await readWav(path("take.wav"))).channels), 0, 4 * 48000)).toEqual(PERFECT);
});

test.each(["pulse", "alsa"])("with %s, a stall is counted in frames, and the latency comes back", async (driver) => {
  const { pulse, child, path, finish } = await playing(`--driver ${driver} --record take.wav`);
  const { numbers, latencyMs } = await playCounter(pulse, 7, async () => {
    await sleep(2000);
    child.kill("SIGSTOP");
    await sleep(LATENCY_MS + 300);
    child.kill("SIGCONT");
  });
  const { lost, silent } = account(numbers, 0, 7 * 48000);
  const [, counted] = /dropouts +1, in which (\d+) frames/.exec(await finish());
  expect(lost).toBeGreaterThan(0.25 * 48000);
  expect(Number(counted)).toBe(lost);
  // As much silence as was left out means the same latency as before.
  expect(Math.abs(silent - lost)).toBeLessThan(0.02 * 48000);
  expect(latencyMs(5 * 48000, 7 * 48000)).toBeCloseTo(LATENCY_MS, -2);
  expect(account(numbers, 6 * 48000, 7 * 48000)).toEqual(PERFECT);
  expect(account(numbersIn((await readWav(path("take.wav"))).channels), 0, 7 * 48000)).toEqual(PERFECT);
});

const unload = (sink) => (pulse) => {
  const pactl = (...words) => spawnSync("pactl", words, { env: pulse.env, encoding: "utf8" }).stdout;
  pactl("unload-module", new RegExp(`^(\\d+).*sink_name=${sink}`, "m").exec(pactl("list", "short", "modules"))[1]);
};

test.each([
  ["the microphone", "pulse", unload("microphone"), 'input "Monitor of microphone"'],
  ["the speaker", "pulse", unload("speaker"), 'output "speaker"'],
  ["the server", "pulse", (pulse) => pulse.stop(), 'input "Monitor of microphone"'],
  ["the server", "alsa", (pulse) => pulse.stop(), '\\w+ "default"'],
])("when %s goes away under %s, live says so and keeps the recording", async (_, driver, remove, device) => {
  const { pulse, path, said, exited } = await playing(`--driver ${driver} --record take.wav`);
  await playCounter(pulse, 1);
  await remove(pulse);
  await said(new RegExp(`error: the sound ${device} has gone away .* is in take.wav`));
  expect(await exited).toBe(1);
  expect(account(numbersIn((await readWav(path("take.wav"))).channels), 0, 48000)).toEqual(PERFECT);
});

test("a file reaches the speaker whole", async () => {
  const { folder, path } = scratch({ "g.yaml": UNITY });
  const pulse = await startPulse(folder);
  onTestFinished(pulse.stop);
  const channels = [signal(24000, (frame) => (frame + 1) / 32768), signal(24000, () => 1 / 32768)];
  await writeWav(path("in.wav"), { rate: 48000, channels });
  const { numbers } = await playCounter(pulse, 0, async () => {
    expect(await started(`live g.yaml -i in.wav --latency ${LATENCY_MS}`, { cwd: folder, env: pulse.env }).exited).toBe(
      0,
    );
    await sleep(500);
  });
  expect(account(numbers, 0, 24000)).toEqual(PERFECT);
});

test("devices are listed and chosen by name, and a wrong choice is explained", async () => {
  const { folder, tapline, path } = scratch();
  const { env, stop } = await startPulse(folder);
  onTestFinished(stop);
  expect(tapline("live --list-devices", { env })).toMatchObject({
    stdout: expect.stringMatching(
      /^Inputs\n[\s\S]*microphone.monitor .*PulseAudio[\s\S]*ALSA[\s\S]*Outputs\n {2}speaker/,
    ),
    stderr: "",
  });
  expect(tapline("live speech --input-device MICRO --channels 1 -o take.wav --seconds 0.25", { env }).stderr).toMatch(
    /^From "Monitor of microphone" to take.wav/,
  );
  expect((await readWav(path("take.wav"))).channels.map(({ length }) => length)).toEqual([12000]);
  expect(tapline("live speech --input-device pulse --output-device default --seconds 0.1", { env }).status).toBe(0);
  expect(tapline("live speech --output-device speeker", { env })).toMatchObject({
    status: 2,
    stderr: 'error: there is no output device "speeker". Did you mean "speaker"?\n',
  });
  expect(tapline("live speech", { env: { ...env, PULSE_SOURCE: "speaker.monitor" } })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^error: there is no microphone/),
  });
});

test("with no device, live says what to do, and nothing else", () => {
  const { folder, tapline } = scratch({ "empty.conf": "" });
  const env = { HOME: folder, ALSA_CONFIG_PATH: `${folder}/empty.conf`, PULSE_SERVER: `unix:${folder}/none` };
  expect(tapline("live speech", { env })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^error: there is no sound input device.*-i and -o.\n$/),
  });
});
