import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/**
 * A private PulseAudio server in `folder`. What is played to the sink `microphone` is ALSA's default input, and ALSA's
 * default output is the sink `speaker`. It gives the environment that reaches them.
 */
export async function startPulse(folder, rate = 48000) {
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
    ...["speaker", "microphone"].map(
      (name) =>
        `module-null-sink sink_name=${name} sink_properties=device.description=${name} rate=${rate} norewinds=1`,
    ),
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
  const exited = once(server, "exit");
  function stop() {
    server.kill();
    return exited;
  }
  return { env, rate, stop };
}

const BASE = 30000;

/** Stereo frames of 16 bits that each carry their own number: the low digit on the left, and the high one on the right. */
function counter(frames) {
  const digitAt = (_, index) => 1 + (index % 2 === 0 ? (index >> 1) % BASE : Math.floor((index >> 1) / BASE));
  return Buffer.from(Int16Array.from({ length: 2 * frames }, digitAt).buffer);
}

/** The number that each frame carries, and −1 for silence. Full scale is 1. */
export function numbersIn([left, right]) {
  return Array.from(left, (low, frame) => (low > 0 ? (right[frame] * 32768 - 1) * BASE + low * 32768 - 1 : -1));
}

/** Records a sink's monitor. `finish` gives each frame's number, and when frame 0 would have come by each piece. */
function record(env, raw, rate, sink) {
  const recorder = spawn("parec", [...raw, "--latency-msec=20", "-d", `${sink}.monitor`], { env });
  const pieces = [];
  recorder.stdout.on("data", (bytes) => pieces.push({ bytes, at: performance.now() }));
  async function finish() {
    recorder.kill();
    await once(recorder, "close");
    const bytes = Uint8Array.from(Buffer.concat(pieces.map((piece) => piece.bytes)));
    const samples = Float64Array.from(
      new Int16Array(bytes.buffer, 0, 2 * (bytes.length >> 2)),
      (value) => value / 32768,
    );
    const numbers = numbersIn([0, 1].map((side) => samples.filter((_, index) => index % 2 === side)));
    let end = 0;
    const origins = pieces.flatMap(({ bytes, at }) => {
      end += bytes.length;
      const number = numbers[(end >> 2) - 1];
      return number >= 0 ? [{ number, origin: at - (1000 * number) / rate }] : [];
    });
    return { numbers, origins };
  }
  return { started: once(recorder.stdout, "data"), finish };
}

/** What became of the frames from `first` to before `last`. */
export function account(numbers, first, last) {
  const isInSpan = (number) => number >= first && number < last;
  const heard = numbers.slice(numbers.findIndex(isInSpan), numbers.findLastIndex(isInSpan) + 1);
  const sounded = heard.filter(isInSpan);
  const distinct = new Set(sounded).size;
  return { lost: last - first - distinct, repeated: sounded.length - distinct, silent: heard.length - sounded.length };
}

/**
 * Plays a counter into the microphone, and calls `meanwhile` as it starts. It gives the numbers that reached the speaker,
 * and the median time in milliseconds that the frames from `first` to `last` took to get there.
 */
export async function playCounter({ env, rate }, seconds, meanwhile = () => {}) {
  const raw = ["--raw", "--format=s16le", `--rate=${rate}`, "--channels=2"];
  const recorders = ["microphone", "speaker"].map((sink) => record(env, raw, rate, sink));
  await Promise.all(recorders.map(({ started }) => started));
  const player = spawn("pacat", [...raw, "--latency-msec=500", "-d", "microphone"], { env });
  // A second of silence after it lets the last frames through.
  player.stdin.end(Buffer.concat([counter(seconds * rate), Buffer.alloc(4 * rate)]));
  await Promise.all([once(player, "close"), meanwhile()]);
  const [sent, heard] = await Promise.all(recorders.map(({ finish }) => finish()));
  const originOf = ({ origins }, first, last) => {
    const sorted = origins.filter(({ number }) => number >= first && number < last).sort((a, b) => a.origin - b.origin);
    return sorted[sorted.length >> 1]?.origin;
  };
  return {
    numbers: heard.numbers,
    latencyMs: (first, last) => originOf(heard, first, last) - originOf(sent, first, last),
  };
}
