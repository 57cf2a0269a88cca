/** Sound devices in Node.js. */
import { RunError, refuse } from "../../check/error.js";
import { quote, suggest } from "../../check/wording.js";
import type { AudioLibrary } from "./library.js";

export type DeviceKind = "audioinput" | "audiooutput";

const NO_DEVICE =
  "Connect one, or give a WAV file with -i and -o. With PulseAudio or PipeWire, install ALSA's plug-in: apt install libasound2-plugins";

export async function listDevices({ mediaDevices }: AudioLibrary, kind: DeviceKind): Promise<MediaDeviceInfo[]> {
  const all = await mediaDevices.enumerateDevices().catch(() => []);
  return all.filter((device) => device.kind === kind);
}

/** The id of the device with this name or id, and undefined for the default one. */
async function findDevice(
  library: AudioLibrary,
  kind: DeviceKind,
  name: string | undefined,
): Promise<string | undefined> {
  const devices = await listDevices(library, kind);
  const word = kind === "audioinput" ? "input" : "output";
  if (devices.length === 0) throw new RunError(`there is no sound ${word} device. ${NO_DEVICE}`);
  if (name === undefined) return undefined;
  const found =
    devices.find(({ deviceId, label }) => deviceId === name || label === name) ??
    devices.find(({ label }) => label.toLowerCase().includes(name.toLowerCase()));
  return (
    found?.deviceId ??
    refuse(
      [],
      `there is no ${word} device ${quote(name)}. ${suggest(
        name,
        devices.map(({ label }) => label),
      )}`,
    )
  );
}

async function opening<Result>(what: string, open: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await open();
  } catch (error) {
    throw new RunError(`the ${what} could not be opened (${(error as Error).message.split("\n")[0]}). ${NO_DEVICE}`);
  }
}

/** With `device` null it keeps time with no device. A device may choose another rate than the one asked for. */
export async function openContext(
  library: AudioLibrary,
  device: string | undefined | null,
  rate: number | undefined,
): Promise<AudioContext> {
  const sinkId = device === null ? ({ type: "none" } as const) : await findDevice(library, "audiooutput", device);
  // Web Audio's smallest buffers run dry on ALSA.
  const latencyHint = process.platform === "linux" ? "playback" : "interactive";
  return opening("sound output", () => new library.AudioContext({ sinkId, sampleRate: rate, latencyHint }));
}

export async function openMicrophone(
  library: AudioLibrary,
  context: AudioContext,
  device: string | undefined,
): Promise<AudioNode> {
  const deviceId = await findDevice(library, "audioinput", device);
  const audio = { sampleRate: context.sampleRate, ...(deviceId === undefined ? {} : { deviceId }) };
  return opening("sound input", async () =>
    context.createMediaStreamSource(await library.mediaDevices.getUserMedia({ audio })),
  );
}

const ANSWER_MS = 10_000;

/** A device that stalls takes the audio thread with it, and what was asked of that thread is then never answered. */
export function answered<Result>(request: Promise<Result>): Promise<Result> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const silence = new Promise<never>((_, reject) => {
    timer = setTimeout(
      () => reject(new RunError("the sound device has stopped answering. Check it, and start again.")),
      ANSWER_MS,
    );
  });
  return Promise.race([request, silence]).finally(() => clearTimeout(timer));
}
