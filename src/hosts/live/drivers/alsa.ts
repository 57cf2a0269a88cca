/** Sound on Linux with no sound server, by calling libasound. */
import { setTimeout as sleep } from "node:timers/promises";
import { RunError } from "../../../check/error.js";
import { loadAlsa } from "./alsa-library.js";
import { AlsaCapture, AlsaPlayback, Pcm } from "./alsa-streams.js";
import type { Device, Direction, Driver, StreamRequest, Streams } from "./driver.js";
import type { Pointer } from "./native.js";

const ALL_CARDS = -1;
const POINTER_BYTES = process.arch.includes("64") || process.arch === "s390x" ? 8n : 4n;
/** ALSA lists its converters and its null device among the devices. */
const NOT_DEVICES = ["null", "lavrate", "samplerate", "speexrate", "speex", "upmix", "vdownmix", "oss"];

export class AlsaDriver implements Driver {
  readonly name = "ALSA";
  readonly #alsa = loadAlsa();

  devices(direction: Direction): Device[] {
    const alsa = this.#alsa;
    const list: [Pointer | null] = [null];
    if (alsa.snd_device_name_hint(ALL_CARDS, "pcm", list) < 0 || !list[0]) return [];
    const devices: Device[] = [];
    for (let entry = list[0]; ; entry += POINTER_BYTES) {
      const hint = alsa.koffi.decode<Pointer | null>(entry, "void *");
      if (!hint) break;
      const [id, description, only] = ["NAME", "DESC", "IOID"].map((key) => alsa.snd_device_name_get_hint(hint, key));
      if (id && !NOT_DEVICES.includes(id) && (only?.toLowerCase() ?? direction) === direction)
        devices.push({ id, label: description?.replaceAll("\n", ", ") ?? id });
    }
    alsa.snd_device_name_free_hint(list[0]);
    return devices;
  }

  /** ALSA opens names that it does not list, such as hw:1,0. */
  deviceNamed(direction: Direction, name: string): Device | undefined {
    const device = { id: name, label: name };
    try {
      new Pcm(this.#alsa, direction, device).close();
      return device;
    } catch (error) {
      if (error instanceof RunError && !error.message.includes("busy")) return undefined;
      throw error;
    }
  }

  defaultDevice(direction: Direction): Device | undefined {
    return this.deviceNamed(direction, "default");
  }

  nativeRate(direction: Direction, device: Device): number {
    const pcm = new Pcm(this.#alsa, direction, device);
    const rate = pcm.nativeRate();
    pcm.close();
    return rate;
  }

  open(request: StreamRequest): Streams {
    const alsa = this.#alsa;
    const { input, output, period, rate } = request;
    const playback = output && new AlsaPlayback(new Pcm(alsa, "output", output.device), output.channels, request);
    const capture = input && new AlsaCapture(new Pcm(alsa, "input", input.device), input.channels, request);
    const periodMs = Math.ceil((1000 * period) / rate);
    return {
      capture,
      playback,
      wait(mayBlock) {
        if (!mayBlock) return;
        // A playback buffer that is never filled is always ready, so only a capture can be waited for.
        if (!capture) return sleep(periodMs);
        alsa.snd_pcm_wait(capture.pcm.handle, 2 * periodMs);
      },
      close() {
        capture?.pcm.close();
        playback?.pcm.close();
      },
    };
  }
}
