/** Chooses the sound system, and the devices on it. */
import { RunError, refuse } from "../../../check/error.js";
import { quote, suggest } from "../../../check/wording.js";
import { AlsaDriver } from "./alsa.js";
import { DecibriDriver } from "./decibri.js";
import type { Device, Direction, Driver, DriverName } from "./driver.js";
import { PulseDriver } from "./pulse.js";
import { loadWebAudioDriver } from "./web-audio.js";

const DRIVERS: Record<DriverName, () => Driver | Promise<Driver>> = {
  pulse: () => new PulseDriver(),
  alsa: () => new AlsaDriver(),
  decibri: () => new DecibriDriver(),
  "web-audio": loadWebAudioDriver,
};
/** decibri is not built for Intel Macs. */
const IS_INTEL_MAC = process.platform === "darwin" && process.arch === "x64";
const PREFERRED: DriverName[] =
  process.platform === "linux" ? ["pulse", "alsa"] : [IS_INTEL_MAC ? "web-audio" : "decibri"];
/** ALSA's names for the sound server. They stand for the server's default devices. */
const SERVER_NAMES = ["pulse", "pipewire"];
const NO_DEVICE = "Connect one, or give WAV files with -i and -o.";

/** The name of each device that is needed, which is "default" where the user gave none. */
export type DeviceNames = Partial<Record<Direction, string>>;

export interface Choice extends Partial<Record<Direction, Device>> {
  driver: Driver;
}

/** The drivers that work here, best first. Each is loaded only if the one before it would not do. */
export async function* workingDrivers(only: DriverName | undefined): AsyncIterable<Driver> {
  const names = only ? [only] : PREFERRED;
  const causes: string[] = [];
  for (const name of names) {
    let driver: Driver;
    try {
      driver = await DRIVERS[name]();
    } catch (error) {
      if (!(error instanceof RunError)) throw error;
      causes.push(`${name}: ${error.message}`);
      continue;
    }
    yield driver;
  }
  if (causes.length === names.length)
    throw new RunError(
      `no sound system can be reached (${causes.join("; ")}). Give WAV files with -i and -o, or pipe sound through \`tapline run --raw\`.`,
    );
}

/** Both devices are on one driver, since the audio thread can wait on only one. */
export async function chooseDevices(names: DeviceNames, only: DriverName | undefined): Promise<Choice> {
  const wanted = Object.entries(names) as [Direction, string][];
  const tried: Choice[] = [];
  for await (const driver of workingDrivers(only)) {
    const choice: Choice = { driver };
    for (const [direction, name] of wanted) choice[direction] = findDevice(driver, direction, name);
    if (wanted.every(([direction]) => choice[direction])) return withoutFeedback(choice, names);
    tried.push(choice);
  }
  const [direction, name] =
    wanted.find(([direction]) => tried.every((choice) => !choice[direction])) ??
    refuse([], "the two devices belong to different sound systems. Choose both from one part of --list-devices.");
  const known = tried.flatMap(({ driver }) => driver.devices(direction).map(({ id }) => id));
  if (name === "default" || known.length === 0)
    throw new RunError(`there is no sound ${direction} device. ${NO_DEVICE}`);
  return refuse([], `there is no ${direction} device ${quote(name)}. ${suggest(name, known)}`);
}

/** By its id or its label, or else by a part of either. */
function findDevice(driver: Driver, direction: Direction, name: string): Device | undefined {
  if (name === "default" || (driver instanceof PulseDriver && SERVER_NAMES.includes(name)))
    return driver.defaultDevice(direction);
  const devices = driver.devices(direction);
  return (
    devices.find(({ id, label }) => id === name || label === name) ??
    driver.deviceNamed?.(direction, name) ??
    devices.find(({ id, label }) => `${id}\n${label}`.toLowerCase().includes(name.toLowerCase()))
  );
}

/** With no microphone, a sound server's default input is what the loudspeaker plays, and the sound would go round. */
function withoutFeedback(choice: Choice, names: DeviceNames): Choice {
  if (names.input === "default" && choice.output && choice.input?.id === `${choice.output.id}.monitor`)
    throw new RunError(`there is no microphone: the default sound input only listens to the output. ${NO_DEVICE}`);
  return choice;
}
