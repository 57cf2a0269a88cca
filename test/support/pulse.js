import { spawn, spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/**
 * A private PulseAudio server in `folder`. What is played to the sink `microphone` is ALSA's default input, and ALSA's
 * default output is the sink `speaker`. It gives the environment that reaches them.
 */
export async function startPulse(folder) {
  const socket = join(folder, "pulse.sock");
  writeFileSync(join(folder, ".asoundrc"), "pcm.!default { type pulse }\nctl.!default { type pulse }\n");
  const env = {
    ...process.env,
    HOME: folder,
    XDG_RUNTIME_DIR: folder,
    XDG_CONFIG_HOME: folder,
    PULSE_SERVER: `unix:${socket}`,
    PULSE_SINK: "speaker",
    PULSE_SOURCE: "microphone.monitor",
  };
  const modules = [
    `module-native-protocol-unix auth-anonymous=1 socket=${socket}`,
    ...["speaker", "microphone"].map((name) => `module-null-sink sink_name=${name} rate=48000 norewinds=1`),
  ];
  const server = spawn(
    "pulseaudio",
    ["-n", "--exit-idle-time=120", "--disable-shm", ...modules.flatMap((line) => ["-L", line])],
    { env, stdio: "ignore" },
  );
  for (let tries = 0; spawnSync("pactl", ["get-sink-volume", "microphone"], { env }).status !== 0; tries++) {
    if (tries > 200) throw new Error("PulseAudio did not start.");
    await sleep(100);
  }
  return { env, stop: () => server.kill() };
}

/**
 * Plays clicks into the microphone, and gives the seconds until each reaches the speaker, and its height there over its
 * height at the microphone. One recording holds both, so they share a clock.
 */
export async function clickRoundTrips(env, count) {
  const raw = ["--raw", "--format=float32le", "--rate=48000", "--latency-msec=50"];
  const pactl = (line) => spawnSync("pactl", line.split(" "), { env });
  pactl("load-module module-null-sink sink_name=both rate=48000 norewinds=1");
  for (const [sink, side] of [
    ["microphone", "front-left"],
    ["speaker", "front-right"],
  ]) {
    pactl(
      `load-module module-remap-sink sink_name=${side} master=both channels=1 channel_map=mono master_channel_map=${side} remix=no`,
    );
    pactl(`load-module module-loopback source=${sink}.monitor sink=${side} latency_msec=100 adjust_time=0`);
  }
  const recorder = spawn("parec", [...raw, "--channels=2", "-d", "both.monitor"], { env });
  const recording = recorder.stdout.toArray();
  const clicks = new Float32Array(48000 * (count + 1));
  for (let click = 1; click <= count; click++) clicks.fill(0.5, 48000 * click - 100, 48000 * click);
  const player = spawn("pacat", [...raw, "--channels=1", "-d", "microphone"], { env });
  player.stdin.end(Buffer.from(clicks.buffer));
  await new Promise((resolve) => player.on("exit", resolve));
  recorder.kill();
  const frames = new Float32Array(Uint8Array.from(Buffer.concat(await recording)).buffer);
  const [sent, heard] = [0, 1].map((side) => onsetsIn(frames.filter((_, index) => index % 2 === side)));
  return sent.flatMap(({ at, height }) => {
    const answer = heard.find((onset) => onset.at > at && onset.at < at + 48000);
    return answer ? [{ seconds: (answer.at - at) / 48000, gain: answer.height / height }] : [];
  });
}

function onsetsIn(samples) {
  const onsets = [];
  for (let at = 0; at < samples.length; at++) {
    if (Math.abs(samples[at]) < 0.1) continue;
    onsets.push({ at, height: samples[at + 50] });
    at += 1000;
  }
  return onsets;
}
